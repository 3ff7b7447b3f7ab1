use super::*;
use crate::base::{Source, allocations};
use crate::model::{Along, Catalog};
use crate::scenario::Spec;
use crate::scenario::files::{Origin, builtin_names};
use crate::study::Series;

/// What the manual promises of states and metrics.
const PROMISED: f64 = 1e-7;
/// A definition such as `1 - S / N` is known only to this, however small it is.
const ROUNDING: f64 = 1e-13;

const SIR: &str = r#"
    time.end = "T"
    states = { S = "1 - seed", I = "seed", R = 0 }
    parameters = { T = 40, seed = 0.01, beta = 0.6, gamma = 0.2, day = 9.5, cut = 0.4 }
"#;

fn study(text: &str) -> Study {
    let spec = Spec::parse(&Source::new("test", text.to_owned()), Origin::File("test.toml".into())).unwrap();
    Study::new(Catalog::new(spec.into()).unwrap())
}

fn sir(infection: &str, rest: &str) -> Study {
    study(&format!("{SIR}\nmodel.equations = \"\"\"\nS -> I : {infection}\nI -> R : gamma * I\n\"\"\"\n{rest}"))
}

/// Moves every plain parameter, and wants every metric and series.
fn batch(study: &Study) -> Batch<'static> {
    let instance = study.instance().unwrap();
    let model = &instance.model;
    let is_solved = |slot: usize| model.implicit.iter().any(|implicit| implicit.slot == slot);
    let slots = model.parameters().map(|parameter| parameter.0).filter(|&slot| model.is_free(slot) && !is_solved(slot));
    let mut wanted = Wanted::metrics(model);
    wanted.values.push(Quantity::Objective);
    wanted.series = (0..Series::all(model).len()).map(Traced::Column).collect();
    wanted.series.push(Traced::Accrued(model.states[0].value));
    wanted.times = Times::At([0.37, 0.0, 0.25, 2.0, 0.8].map(|share| instance.start + share * instance.span()).into());
    Batch::new(study, slots.collect(), wanted).unwrap()
}

/// The written values, each scattered by up to this share.
fn scattered(batch: &Batch<'_>, share: f64) -> impl Fn(usize, &mut [f64]) + Sync + use<> {
    let written: Vec<f64> = batch.slots.iter().map(|&slot| batch.values[slot]).collect();
    move |run, numbers| {
        for (at, (number, written)) in numbers.iter_mut().zip(&written).enumerate() {
            *number = written * (1.0 - share * (0.618 * (run * (at + 3)) as f64).fract());
        }
    }
}

/// The numbers of each run that the lanes finish.
fn in_lanes(batch: &Batch<'_>, runs: Range<usize>, numbers: Numbers<'_>) -> Vec<Option<Vec<f64>>> {
    let mut block = Block::new(runs, batch.gauge.wanted.width(), Vec::new());
    batch.in_lanes(batch.plan.as_ref().unwrap(), &mut block, numbers, &Progress::default()).unwrap();
    block.numbers.chunks(block.width).zip(&block.ends).map(|(own, end)| end.as_ref().map(|_| own.to_vec())).collect()
}

/// Compares with single runs at a far tighter tolerance, and returns how many runs the lanes finished.
#[track_caller]
fn compare(study: &Study, count: usize, share: f64) -> usize {
    let (batch, mut tight) = (batch(study), study.clone());
    tight.solver.rtol = Some(1e-13);
    let (numbers, tight) = (scattered(&batch, share), self::batch(&tight));
    let finished = in_lanes(&batch, 0..count, &numbers);
    let Wanted { values, series, .. } = &batch.gauge.wanted;
    let states = batch.model.states.len();
    let definitions = states..states + batch.model.definitions.len();
    let is_definition =
        |at: usize| at.checked_sub(values.len()).is_some_and(|at| definitions.contains(&(at % series.len())));
    for (run, found) in finished.iter().enumerate().filter_map(|(run, found)| Some((run, found.as_ref()?))) {
        let mut expected = vec![0.0; found.len()];
        tight.alone(run, &numbers, &mut expected, &Progress::default()).unwrap();
        for (at, (found, expected)) in found.iter().zip(expected).enumerate() {
            let allowed = PROMISED * expected.abs() + if is_definition(at) { ROUNDING } else { 0.0 };
            let is_close = (found - expected).abs() <= allowed || *found == expected;
            let label = study.label();
            assert!(is_close || (found.is_nan() && expected.is_nan()), "{label}, {run}, {at}: {found}, not {expected}");
        }
    }
    finished.iter().flatten().count()
}

const METRICS: &str = r#"
    [metrics]
    top = "peak(I)"
    top_day = "peak_time(I)"
    least = "low(S + I / 2)"
    least_day = "low_time(-I)"
    began = "first(I > 0.1)"
    ended = "last(I > 0.1)"
    never = "first(I > 2)"
    brief = "first(abs(S - 0.5) < 1e-5)"
    at_end = "first(t >= T)"
    load = "integral(I) / initial(S)"
    window = "integral(if(t < day, I, 0))"
    ripple = "peak(I * sin(9 * t))"
    before = "at(S, day)"
    later = "after(S, day)"
    outside = "at(S, 2 * T)"
    left = "final(S)"
"#;

#[test]
fn the_lanes_read_every_kind_of_metric_as_a_single_run_does() {
    assert_eq!(compare(&sir("beta * S * I", METRICS), 20, 0.3), 20);
}

#[test]
fn the_lanes_follow_switches_pulses_inputs_and_events() {
    let inputs = r#"
        inputs.ramp = { points = [[0, 1], ["day", "cut"], [25, 0.9]], between = "linear" }
        inputs.stair = { points = [[0, 1], [12, "cut"], [30, 1]], between = "step" }"#;
    let events = r#"events = [{ at = [0, "day"], set = { S = "S * (1 - cut)" } }, { every = 11, set.R = 0 }]"#;
    for (infection, rest) in [
        ("if(t < day, beta, cut * beta) * S * I", ""),
        ("beta * (1 - exp(-(20 * (t - day))^2)) * S^1.1 * I", ""),
        ("beta * ramp * stair * S * I", inputs),
        ("beta * S * I", events),
    ] {
        assert_eq!(compare(&sir(infection, &format!("{rest}\n{METRICS}")), 6, 0.3), 6, "{infection}");
    }
}

#[test]
fn a_pinned_control_has_a_second_run_for_its_baseline() {
    let rest = r#"controls.u = { min = 0, max = 1 }
        objective.minimize = "integral(I + u^2)"
        metrics = { saved = "baseline(final(R)) - final(R)", gain = "objective() / baseline(objective())" }"#;
    let plain = sir("beta * (1 - u) * S * I", rest);
    let pin = Override::parse(&plain.catalog.spec, &Text::standalone("test", "u=cut")).unwrap();
    let pinned = plain.then(&Choice::setting(pin));
    assert!(batch(&pinned).plan.unwrap().baseline.is_some());
    assert_eq!(compare(&pinned, 6, 0.3), 6);
}

#[test]
fn every_built_in_matches_single_runs() {
    let mut left_out = Vec::new();
    for name in builtin_names() {
        let study = Study::new(Catalog::open(Origin::Builtin(name.into())).unwrap());
        if !batch(&study).has_lanes() || compare(&study, 5, 0.02) < 5 {
            left_out.push(name);
        }
    }
    // Its states fill the vectors by themselves, so its points are single runs.
    assert_eq!(left_out, ["peru"]);
}

#[test]
fn a_run_has_the_same_bits_whatever_its_neighbours_and_the_width() {
    let batch = batch(&sir("if(t < day, beta, cut * beta) * S * I", METRICS));
    let numbers = scattered(&batch, 0.5);
    let bits = |runs: Range<usize>| -> Vec<Vec<u64>> {
        let finished = in_lanes(&batch, runs, &numbers).into_iter();
        finished.map(|run| run.unwrap().into_iter().map(f64::to_bits).collect()).collect()
    };
    let together = bits(0..24);
    assert_eq!(bits(7..24), together[7..]);
    for run in [0, 5, 23] {
        assert_eq!(bits(run..run + 1)[0], together[run]);
    }
}

#[test]
fn a_stiff_or_failing_run_is_left_to_the_general_solver_alone() {
    let study = study(
        r#"time.end = 1
        states = { x = 0, y = 1 }
        parameters = { k = 1, g = 0 }
        model.equations = "x' = k * (1 - x)\ny' = g * y^2""#,
    );
    let model = &study.catalog.base;
    let values = model.states.iter().map(|state| Quantity::Along(Along::Final, state.value)).collect();
    let slots = model.parameters().map(|parameter| parameter.0).collect();
    let batch = Batch::new(&study, slots, Wanted { values, ..Wanted::metrics(model) }).unwrap();
    let runs = [[1.0, 0.5], [1e9, 0.5], [2.0, 2.0], [f64::NAN, 0.0], [3.0, 0.75]];
    let numbers = |run: usize, numbers: &mut [f64]| numbers.copy_from_slice(&runs[run]);
    let finished: Vec<bool> = in_lanes(&batch, 0..5, &numbers).iter().map(Option::is_some).collect();
    assert_eq!(finished, [true, false, false, false, true]);

    let mut seen = 0;
    let mut check = |run: usize, found: Result<Found<'_>>| {
        assert_eq!(run, seen);
        seen += 1;
        let [k, g] = runs[run];
        match found {
            Ok(Found { values, .. }) => {
                assert!((values[0] - (1.0 - f64::exp(-k))).abs() < 1e-9 && (values[1] - 1.0 / (1.0 - g)).abs() < 1e-8)
            }
            Err(error) if run == 2 => assert!(error.summary().contains("blows up")),
            Err(error) => assert!(k.is_nan() && error.summary().contains("not a number")),
        }
    };
    batch.run(runs.len(), &numbers, &Progress::default(), &mut check).unwrap();
    assert_eq!(seen, runs.len());
}

#[test]
fn a_further_run_allocates_nothing() {
    let events = r#"events = [{ every = "day", set.R = 0 }]
        inputs.ramp = { points = [[0, 1], [25, 0.9]], between = "linear" }"#;
    let batch = batch(&sir("if(t < day, beta, cut * beta) * ramp * S * I", &format!("{events}\n{METRICS}")));
    let numbers = scattered(&batch, 0.1);
    let allocations = |count: usize| {
        let mut block = Block::new(0..count, batch.gauge.wanted.width(), Vec::new());
        let plan = batch.plan.as_ref().unwrap();
        let made = allocations::made_by(|| batch.in_lanes(plan, &mut block, &numbers, &Progress::default()).unwrap());
        assert!(block.ends.iter().all(Option::is_some));
        made
    };
    // The first runs build the kernels. A few more allocations may hand one to the compiler's thread.
    allocations(Job::LANES);
    let [few, many] = [2, 6].map(|fills| allocations(fills * Job::LANES));
    assert!(many < few + 2 * Job::LANES, "{few}, then {many}");
}
