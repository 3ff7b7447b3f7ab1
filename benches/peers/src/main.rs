//! In-process timings of epiterm and its Rust peers, for `benches/run`.
//!
//! The one argument is a JSON request, and the reply is JSON too: the median `seconds`, and the answer to check.

mod quarantine;

use std::hint::black_box;
use std::time::Instant;

use diffsol::{DenseMatrix, NalgebraMat, OdeBuilder, OdeSolverMethod};
use epiterm::{Answer, Scenario};
use serde_json::{Value, from_value, json};

use quarantine::{DAYS, Model, SIZE};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Long enough for epiterm's machine code, which is compiled in the background, to take over from its tape.
const WARM_UP: f64 = 0.3;

fn main() -> Result<()> {
    let request: Value = serde_json::from_str(&std::env::args().nth(1).ok_or("expected a JSON request")?)?;
    let reply = match request["job"].as_str() {
        Some("run") => run(&request),
        Some("diffsol") => diffsol(&request),
        Some("rk4") => rk4(&request),
        Some("optimize") => optimize(&request),
        Some("bands") => bands(&request),
        _ => Err("unknown job".into()),
    };
    println!("{}", reply?);
    Ok(())
}

/// The median time of `work`, which is told the number of the call. None if the request allows no time.
fn median<T>(request: &Value, mut work: impl FnMut(usize) -> Result<T>) -> Result<Option<f64>> {
    let Some(budget) = request["budget"].as_f64() else { return Ok(None) };
    let mut times = Vec::new();
    for (seconds, least) in [(WARM_UP, 1), (budget, 5)] {
        times.clear();
        let began = Instant::now();
        while times.len() < least || began.elapsed().as_secs_f64() < seconds {
            let call = Instant::now();
            black_box(work(times.len())?);
            times.push(call.elapsed().as_secs_f64());
        }
    }
    times.sort_by(f64::total_cmp);
    Ok(Some(times[times.len() / 2]))
}

fn days() -> Vec<f64> {
    (0..=DAYS).map(|day| day as f64).collect()
}

fn columns(answer: &Answer, times: &[f64]) -> Option<Vec<Vec<f64>>> {
    quarantine::states().map(|state| answer.values(&state, times)).collect()
}

/// Sets the adults' recovery rate, solves, and samples every day.
fn run(request: &Value) -> Result<Value> {
    let (rates, days): (Vec<f64>, _) = (from_value(request["rates"].clone())?, days());
    let mut scenario = Scenario::load("quarantine")?;
    if let Some(rtol) = request["rtol"].as_f64() {
        scenario = scenario.tolerance(rtol)?;
    }
    let solve = |rate: f64| scenario.set("gamma[adult]", &rate.to_string())?.run();
    // One call of `values` fills the table of all the series, and then picks its column.
    let seconds = median(request, |call| Ok(solve(rates[call % rates.len()])?.values("I[adult]", &days)))?;
    let tables = rates.iter().map(|&rate| Ok(columns(&solve(rate)?, &days))).collect::<Result<Vec<_>>>()?;
    Ok(json!({ "seconds": seconds, "tables": tables }))
}

/// The same with diffsol's Tsit45, on equations compiled by rustc.
fn diffsol(request: &Value) -> Result<Value> {
    let (rates, days): (Vec<f64>, _) = (from_value(request["rates"].clone())?, days());
    let model = std::cell::RefCell::new(Model::read(&request["model"])?);
    let initial = model.borrow().initial;
    let problem = OdeBuilder::<NalgebraMat<f64>>::new()
        .rtol(from_value(request["rtol"].clone())?)
        .atol([from_value::<f64>(request["atol"].clone())?])
        .rhs(|y, _, _, out| out.copy_from_slice(&model.borrow().rates(y.try_into().expect("15 states"))))
        .init(|_, _, out| out.copy_from_slice(&initial), SIZE)
        .build()?;
    let solve = |rate: f64| -> Result<NalgebraMat<f64>> {
        model.borrow_mut().gamma[1] = rate;
        Ok(problem.tsit45()?.solve_dense(&days)?.0)
    };
    let seconds = median(request, |call| solve(rates[call % rates.len()]))?;
    let table = |found: NalgebraMat<f64>| -> Vec<Vec<f64>> {
        (0..SIZE).map(|state| (0..=DAYS).map(|day| found.get_index(state, day)).collect()).collect()
    };
    let tables = rates.iter().map(|&rate| solve(rate).map(table)).collect::<Result<Vec<_>>>()?;
    Ok(json!({ "seconds": seconds, "tables": tables }))
}

/// A whole fixed-step run: ours, by hand, and by hand with every step kept as ours are.
fn rk4(request: &Value) -> Result<Value> {
    let (model, steps): (_, usize) = (Model::read(&request["model"])?, from_value(request["steps"].clone())?);
    let h = DAYS as f64 / steps as f64;
    let scenario = Scenario::load("quarantine")?.method("rk4", Some(h))?;
    let bare = || (0..steps).fold(black_box(model.initial), |y, _| model.rk4(&y, h));
    let kept = || {
        let mut nodes = Vec::with_capacity(steps + 1);
        nodes.push(black_box(model.initial));
        (0..steps).for_each(|step| nodes.push(model.rk4(&nodes[step], h)));
        nodes
    };
    Ok(json!({
        "ours": {
            "seconds": median(request, |_| Ok(scenario.run()?))?,
            "final": columns(&scenario.run()?, &[DAYS as f64]).map(|columns| columns.concat()),
        },
        "bare": { "seconds": median(request, |_| Ok(bare()))?, "final": bare() },
        "kept": { "seconds": median(request, |_| Ok(kept()))?, "final": kept().last() },
    }))
}

/// The default optimum with its checks, from no earlier answer.
fn optimize(request: &Value) -> Result<Value> {
    let scenario = Scenario::load(request["scenario"].as_str().ok_or("expected a scenario")?)?;
    let seconds = median(request, |_| Ok(scenario.optimize()?))?;
    Ok(json!({ "seconds": seconds, "objective": scenario.optimize()?.objective() }))
}

/// The bands of 1,000 draws, as the explorer makes them once a scenario is open.
fn bands(request: &Value) -> Result<Value> {
    let scenario = Scenario::load(request["scenario"].as_str().ok_or("expected a scenario")?)?;
    Ok(json!({ "seconds": median(request, |call| Ok(scenario.uncertainty(1000, call as u64)?))? }))
}
