//! The pieces that several answers share.

use serde_json::{Map, Value, json};

use crate::model::Instance;
use crate::scenario::Choice;

pub fn named<'a>(pairs: impl IntoIterator<Item = (&'a str, f64)>) -> Value {
    pairs.into_iter().map(|(name, value)| (name.to_owned(), json!(value))).collect::<Map<_, _>>().into()
}

pub fn merged(mut first: Value, second: Value) -> Value {
    if let (Value::Object(first), Value::Object(second)) = (&mut first, second) {
        first.extend(second);
    }
    first
}

/// `t` and, in a scenario with dates, `dates`.
pub fn timeline(instance: &Instance, times: &[f64]) -> Value {
    let dates = || times.iter().map(|&t| instance.day_of(t).map(|date| date.to_string())).collect::<Value>();
    merged(json!({ "t": times }), instance.model.spec.clock.date.map_or(Value::Null, |_| json!({ "dates": dates() })))
}

pub fn number_or_text(text: &str) -> Value {
    text.parse::<serde_json::Number>().map_or(text.into(), Value::Number)
}

pub fn states(instance: &Instance, values: &[f64]) -> Value {
    named(instance.model.states.iter().map(|state| state.name.as_str()).zip(values.iter().copied()))
}

/// A whole number is written as one.
pub fn setting_number(number: f64) -> Value {
    if number == number as i64 as f64 && number.abs() < 1e15 { json!(number as i64) } else { json!(number) }
}

pub fn settings(point: &Choice) -> Value {
    let value = |text: String, number: Option<f64>| number.map_or(text.into(), setting_number);
    point.settings().into_iter().map(|(name, text, number)| (name, value(text, number))).collect::<Map<_, _>>().into()
}
