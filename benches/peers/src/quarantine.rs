//! The 15 equations of `quarantine`, written out in Rust. As in epiterm, the parameters are known only at run time.

use std::array::from_fn;

use serde_json::Value;

use crate::Result;

pub const DAYS: usize = 60;
pub const SIZE: usize = 15;
const AGES: [&str; 3] = ["young", "adult", "elderly"];

type State = [f64; SIZE];

pub fn states() -> impl Iterator<Item = String> {
    "SEIQR".chars().flat_map(|family| AGES.map(|age| format!("{family}[{age}]")))
}

pub struct Model {
    pub initial: State,
    pub gamma: [f64; 3],
    /// `beta / N`.
    contact: [[f64; 3]; 3],
    sigma: [f64; 3],
    effort: [f64; 3],
    tau: f64,
}

impl Model {
    /// From the output of `epiterm show quarantine --format json`.
    pub fn read(shown: &Value) -> Result<Self> {
        let value = |name: &str| shown["parameters"][name].as_f64().unwrap_or(f64::NAN);
        let by_age = |family: &str| AGES.map(|age| value(&format!("{family}[{age}]")));
        let initial: Option<Vec<f64>> = states().map(|state| shown["initial"][state].as_f64()).collect();
        Ok(Self {
            initial: initial.ok_or("a state is missing")?[..].try_into()?,
            gamma: by_age("gamma"),
            contact: AGES.map(|i| AGES.map(|j| value(&format!("beta[{i},{j}]")) / value("N"))),
            sigma: by_age("sigma"),
            effort: std::hint::black_box([0.0; 3]),
            tau: value("tau"),
        })
    }

    #[inline(always)]
    pub fn rates(&self, y: &State) -> State {
        let mut out = [0.0; SIZE];
        for age in 0..3 {
            let [s, e, i, q, r] = from_fn(|family| 3 * family + age);
            let contact = &self.contact[age];
            let infected = (contact[0] * y[6] + contact[1] * y[7] + contact[2] * y[8]) * y[s];
            let (onset, recovered) = (self.sigma[age] * y[e], self.gamma[age] * y[i]);
            let (isolated, released) = (self.effort[age] * y[i], self.tau * y[q]);
            out[s] = -infected;
            out[e] = infected - onset;
            out[i] = onset - recovered - isolated;
            out[q] = isolated - released;
            out[r] = recovered + released;
        }
        out
    }

    #[inline(always)]
    pub fn rk4(&self, y: &State, h: f64) -> State {
        let k1 = self.rates(y);
        let k2 = self.rates(&from_fn(|n| y[n] + 0.5 * h * k1[n]));
        let k3 = self.rates(&from_fn(|n| y[n] + 0.5 * h * k2[n]));
        let k4 = self.rates(&from_fn(|n| y[n] + h * k3[n]));
        from_fn(|n| y[n] + h / 6.0 * (k1[n] + 2.0 * (k2[n] + k3[n]) + k4[n]))
    }
}
