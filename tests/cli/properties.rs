//! Laws that hold for any model, tried on the same random ones each time, through the library.

use epiterm::Scenario;
use nalgebra::DMatrix;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::Value;

use crate::support::{list, numbers};

fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value) -> Result<(), TestCaseError>) {
    let config = Config { cases, failure_persistence: None, max_shrink_iters: 200, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    runner.run(&strategy, test).unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn flows_between_states_conserve_their_total_under_every_kind_of_method() {
    let flow = (0..4usize, 1..4usize, 0.01..1.0, 0..4usize);
    let methods = vec![("auto", None), ("radau", None), ("euler", Some(0.02)), ("ab4-am4", Some(0.03))];
    let models = (vec(0.1..1.0, 4), vec(flow, 0..8), proptest::sample::select(methods));
    for_all(64, models, |(start, flows, (method, step)): (Vec<f64>, Vec<(_, _, f64, _)>, _)| {
        let ring = (0..4).map(|from| (from, 1, 0.1, 0));
        let equations = ring.chain(flows).map(|(from, ahead, rate, shape)| {
            let to = (from + ahead) % 4;
            let shapes = ["1".into(), format!("x{to}"), format!("1 / (1 + x{to}^2)"), "if(t < 2, 1, sin(t)^2)".into()];
            format!("x{from} -> x{to} : {rate} * x{from} * {}\n", shapes[shape])
        });
        let states: String = start.iter().enumerate().map(|(at, value)| format!("states.x{at} = {value}\n")).collect();
        let text = format!("time.end = 5\n{states}model.equations = '''{}'''", equations.collect::<String>());
        let run = Scenario::parse(&text)?.method(method, step)?.run()?;
        for t in [1.2345, 5.0] {
            let total: f64 = (0..4).map(|at| run.value(&format!("x{at}"), t).unwrap()).sum();
            prop_assert!((total / start.iter().sum::<f64>() - 1.0).abs() < 1e-11, "{total} at {t} in\n{text}");
        }
        Ok(())
    });
}

/// States 0 and 1 are susceptible and vaccinated, state 2 is recovered, and the rest are infected.
#[derive(Debug)]
struct Compartments {
    size: usize,
    flows: Vec<Flow>,
    vaccination: f64,
}

/// Takes `rate * x[from]`, times `x[by]` if it is an infection.
#[derive(Debug)]
struct Flow {
    from: usize,
    to: Option<usize>,
    rate: f64,
    by: Option<usize>,
}

/// The birth rate, and every state's death rate, so that the population settles at 1.
const TURNOVER: f64 = 0.02;

fn compartments() -> impl Strategy<Value = Compartments> {
    (4..8usize).prop_flat_map(|size| {
        let infected = || 3..size;
        let infection = (0..2usize, infected(), 0.01..1.5, infected()).prop_map(|(from, to, rate, by)| Flow {
            from,
            to: Some(to),
            rate,
            by: Some(by),
        });
        let transfer = (infected(), 1..size - 2, 0.01..1.0).prop_map(move |(from, ahead, rate)| Flow {
            from,
            to: Some(2 + (from - 2 + ahead) % (size - 2)),
            rate,
            by: None,
        });
        let parts = (vec(infection, 1..5), vec(transfer, 1..8), 0.0..0.1, 0.0..0.1);
        parts.prop_map(move |(infections, transfers, vaccination, waning)| {
            let plain = |from, to, rate| Flow { from, to, rate, by: None };
            let deaths = (0..size).map(|state| plain(state, None, TURNOVER));
            let immunity = [plain(0, Some(1), vaccination), plain(2, Some(0), waning)];
            let flows = infections.into_iter().chain(transfers).chain(deaths).chain(immunity).collect();
            Compartments { size, flows, vaccination }
        })
    })
}

impl Compartments {
    fn text(&self) -> String {
        let line = |flow: &Flow| {
            let to = flow.to.map_or(String::new(), |to| format!("x{to}"));
            let by = flow.by.map_or(String::new(), |by| format!(" * x{by}"));
            format!("x{0} -> {to} : {1} * x{0}{by}\n", flow.from, flow.rate)
        };
        let equations: String = self.flows.iter().map(line).collect();
        let states: String = (1..self.size).map(|state| format!("states.x{state} = 0.01\n")).collect();
        let infected: Vec<String> = (3..self.size).map(|state| format!("x{state}")).collect();
        format!(
            "time.end = 100\nstates.x0 = 0.9\n{states}model.infected = {infected:?}\n\
             model.equations = '''\n-> x0 : {TURNOVER}\n{equations}'''"
        )
    }

    /// Whether a few cases grow, with every infection rate divided by `cut`.
    ///
    /// Minus the infected block has no positive entry off its diagonal, so all its modes decay exactly when its leading
    /// minors are positive.
    fn grows(&self, cut: f64) -> bool {
        let susceptible = TURNOVER / (TURNOVER + self.vaccination);
        let mut jacobian = DMatrix::<f64>::zeros(self.size, self.size);
        for flow in &self.flows {
            let (column, slope) = match flow.by {
                Some(by) => (by, flow.rate * [susceptible, 1.0 - susceptible][flow.from] / cut),
                None => (flow.from, flow.rate),
            };
            jacobian[(flow.from, column)] -= slope;
            if let Some(to) = flow.to {
                jacobian[(to, column)] += slope;
            }
        }
        (1..=self.size - 3).any(|order| (-jacobian.view((3, 3), (order, order))).determinant() <= 0.0)
    }

    /// The greatest net rate of a state, as a share of the greatest flow.
    fn imbalance(&self, x: &[f64]) -> f64 {
        let (mut net, mut greatest) = (vec![0.0; self.size], TURNOVER);
        net[0] = TURNOVER;
        for flow in &self.flows {
            let amount = flow.rate * x[flow.from] * flow.by.map_or(1.0, |by| x[by]);
            net[flow.from] -= amount;
            if let Some(to) = flow.to {
                net[to] += amount;
            }
            greatest = greatest.max(amount.abs());
        }
        net.iter().fold(0.0, |worst, rate| f64::max(worst, rate.abs() / greatest))
    }
}

#[test]
fn r0_exceeds_one_exactly_when_the_infected_block_has_a_growing_mode() {
    let outcomes = [const { std::cell::Cell::new(0) }; 2];
    for_all(96, compartments(), |model| {
        let (text, grows) = (model.text(), model.grows(1.0));
        let r0 = Scenario::parse(&text)?.equilibria()?.r0().ok_or_else(|| TestCaseError::fail(text.clone()))?;
        prop_assert_eq!(r0 > 1.0, grows, "R0 is {} in\n{}", r0, text);
        // R0 is also the very factor by which transmission must be cut.
        let is_threshold = r0 == 0.0 || model.grows(r0 * (1.0 - 1e-7));
        prop_assert!(is_threshold && !model.grows(r0 * (1.0 + 1e-7) + 1e-12), "R0 is {r0} in\n{text}");
        outcomes[usize::from(grows)].update(|count| count + 1);
        Ok(())
    });
    assert!(outcomes.iter().all(|count| count.get() >= 10), "the models fall on one side: {outcomes:?}");
}

#[test]
fn each_reported_equilibrium_is_a_root_and_an_invading_disease_has_an_endemic_one() {
    for_all(96, compartments(), |model| {
        let text = model.text();
        let report: Value = Scenario::parse(&text)?.equilibria()?.to_json()?.parse()?;
        let points = list(&report["equilibria"]);
        for point in points {
            let state = numbers(&point["state"]);
            prop_assert!(model.imbalance(&state) < 1e-9, "{point} in\n{text}");
            prop_assert_eq!(&point["feasible"], state.iter().all(|&x| x >= 0.0), "{} in\n{}", point, text);
        }
        let has = |kind: &str| points.iter().any(|point| point["kind"] == kind && point["feasible"] == true);
        prop_assert!(has("disease-free") && (has("endemic") || !model.grows(1.0)), "{report} in\n{text}");
        Ok(())
    });
}
