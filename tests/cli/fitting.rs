//! Estimates and intervals. The school's come from SciPy; the other data are made from known values.

use rand::SeedableRng;
use rand_distr::{Distribution, Gamma, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::outbreaks::*;
use crate::support::*;

const RATES: &str = "parameters = { beta = 1, gamma = 1, s = 1 }\nunknowns = { beta = [0.1, 10], gamma = [0.01, 5] }";

#[test]
fn the_schools_three_fits_hold_from_guesses_ten_times_off() {
    let fits = [
        ("normal", -59.6602951, [1.669226, 1.621373, 1.718875], [3.764180, 3.534637, 4.006828]),
        ("poisson", -76.289077, [1.689435, 1.659748, 1.719654], [3.548364, 3.398206, 3.708264]),
        ("negbin", -60.8350137, [1.726641, 1.641634, 1.821554], [3.191303, 2.765295, 3.697226]),
    ];
    let spreads = [Some([17.15880, 12.33855, 26.17646]), None, Some([11.97395, 4.030776, 36.01873])];
    for ((noise, loglik, beta, r0), spread) in fits.into_iter().zip(spreads) {
        for guess in ["--set beta=17 --set gamma=0.05", "--set beta=0.17 --set gamma=5"] {
            let fit = school(14, "beta", noise, RATES).json(&format!("fit m.toml {guess}"));
            assert_near(&fit["loglik"], loglik, 1e-5);
            assert_near(&fit["aic"], 2.0 * (2.0 + f64::from(spread.is_some()) - loglik), 1e-4);
            assert_interval(&fit["estimates"]["beta"], beta);
            assert_interval(&fit["metrics"]["R0"], r0);
            spread.into_iter().for_each(|spread| assert_interval(&fit["estimates"]["in_bed.spread"], spread));
        }
    }
}

#[test]
fn a_metric_that_needs_a_run_has_its_profile_interval() {
    let fit = school(14, "beta", "negbin", &format!("{RATES}\nmetrics.sixth = 'at(I, 6)'")).json("fit m.toml");
    assert_interval(&fit["metrics"]["sixth"], [242.4070, 195.1337, 286.9761]);
    assert_close(&fit["observations"]["in_bed"]["expected"][5], 242.4070, 1e-5);
}

#[test]
fn a_solved_parameter_follows_the_unknown_that_it_is_solved_from() {
    let lines = "parameters = { R0 = 2, gamma = 1, beta = { solve = 'r0() == R0', range = [0, 100] } }
                 unknowns = { R0 = [1, 20], gamma = [0.01, 5] }";
    let fit = school(14, "beta", "poisson", lines).json("fit m.toml");
    assert_interval(&fit["estimates"]["R0"], [3.548364, 3.398206, 3.708264]);
}

#[test]
fn a_named_method_gives_the_same_fit() {
    let fit = school(14, "beta", "poisson", RATES).json("fit m.toml --method rk4 --step 0.05");
    assert_interval(&fit["estimates"]["beta"], [1.689435, 1.659748, 1.719654]);
}

/// Following the line between such points gives 2.33 for prevalence, and 2.27 for counts.
#[test]
fn weekly_data_without_noise_give_back_their_r0() {
    let rates = |_, [s, i]: [f64; 2]| [-0.6 * s * i / 1e5, 0.6 * s * i / 1e5 - 0.25 * i];
    let weeks = simulate(rates, [99_990.0, 10.0], 7.0, 12);
    let row = |week: usize| format!("{},{:.2},{:.2}\n", 7 * week, weeks[week][1], weeks[week - 1][0] - weeks[week][0]);
    let table = format!("day,ill,new\n{}", (1..=12).map(row).collect::<String>());
    for reading in ["column = 'ill', value = 'I'", "column = 'new', count = 'beta * S * I / 1e5', noise = 'normal'"] {
        let text = format!(
            r#"
            time.end = 84
            parameters = {{ beta = 0.5, gamma = 0.2 }}
            states = {{ S = 99990, I = 10 }}
            model = {{ infected = ["I"], equations = "S -> I : beta * S * I / 1e5\nI -> : gamma * I" }}
            unknowns = {{ beta = [0, 2], gamma = [0, 1] }}
            observations.cases = {{ file = "d.csv", key = "day", {reading} }}"#
        );
        let fit = model(&text).with("d.csv", &table).json("fit m.toml");
        assert_close(&fit["metrics"]["R0"]["value"], 2.4, 1e-5);
        assert_close(&fit["estimates"]["gamma"]["value"], 0.25, 1e-5);
    }
}

#[test]
fn a_tiny_rate_a_seed_a_share_and_a_day_of_change_are_found_from_two_streams() {
    let rates = |t: f64, [s, i, _]: [f64; 3]| {
        let infections = if t < 31.5 { 5e-9 } else { 1.5e-9 } * s * i;
        [-infections, infections - 0.2 * i, 0.2 * i]
    };
    let days = simulate(rates, [1e8, 40.0, 0.0], 1.0, 70);
    let row = |day: usize| {
        let deaths =
            if day.is_multiple_of(9) { String::new() } else { (0.01 * (days[day][2] - days[day - 1][2])).to_string() };
        format!("{day},{},{deaths}\n", days[day - 1][0] - days[day][0])
    };
    let text = r#"
        time.end = 100
        parameters = { early = 5e-8, late = 1e-10, change = 5, seed = 4, share = 0.1 }
        states = { S = 1e8, I = "seed" }
        model.equations = "new = if(t < change, early, late) * S * I\nS -> I : new\nI -> : 0.2 * I"
        unknowns = { early = [0, 1e-6], late = [0, 1e-6], change = [1, 70], seed = [0, 1e4], share = [0, 1] }
        [observations]
        cases = { file = "d.csv", key = "day", column = "cases", count = "new", noise = "lognormal(0.1)" }
        deaths = { file = "d.csv", key = "day", column = "deaths", count = "share * 0.2 * I", noise = "lognormal(0.1)" }
    "#;
    let fit = model(text).with("d.csv", format!("day,cases,deaths\n{}", (1..=70).map(row).collect::<String>()));
    let fit = fit.json("fit m.toml");
    for (name, truth) in [("early", 5e-9), ("late", 1.5e-9), ("change", 31.5), ("seed", 40.0), ("share", 0.01)] {
        assert_close(&fit["estimates"][name]["value"], truth, 1e-5);
        assert_eq!(fit["estimates"][name]["status"], "determined");
    }
}

#[test]
fn the_intervals_of_200_simulated_outbreaks_cover_the_truth_95_times_in_100() {
    let (beta, gamma, k) = (0.5, 0.2, 20.0);
    let rates = |_, [s, i]: [f64; 2]| [-beta * s * i / 1e4, beta * s * i / 1e4 - gamma * i];
    let days = simulate(rates, [9990.0, 10.0], 1.0, 60);
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let mut table = String::from("town,day,cases\n");
    for (town, day) in (1..=200).flat_map(|town| (1..=60).map(move |day| (town, day))) {
        let mean = Gamma::new(k, (days[day - 1][0] - days[day][0]) / k).unwrap().sample(random);
        table += &format!("{town},{day},{}\n", Poisson::new(mean).unwrap().sample(random));
    }
    let text = r#"
        time.end = 60
        parameters = { beta = 1, gamma = 0.1 }
        states = { S = 9990, I = 10 }
        model = { infected = ["I"], equations = "S -> I : beta * S * I / 1e4\nI -> : gamma * I" }
        unknowns = { beta = [0.01, 5], gamma = [0.01, 2] }
        observations.cases = { file = "d.csv", key = "day", column = "cases", where = { town = 1 }, count = "beta * S * I / 1e4" }
    "#;
    let towns: Vec<String> = (1..=200).map(|town| town.to_string()).collect();
    let fits = model(text).with("d.csv", table).json(&format!("sweep m.toml --fit --over town={}", towns.join(",")));
    let truths = [("estimates", "beta", beta), ("estimates", "gamma", gamma), ("metric_intervals", "R0", beta / gamma)];
    for (group, name, truth) in truths {
        let intervals = list(&fits["rows"]).iter().map(|row| &row[group][name]);
        let covering =
            intervals.filter(|found| number(&found["low"]) < truth && truth < number(&found["high"])).count();
        // A binomial count with a mean of 190 lies here 995 times in 1,000.
        assert!((181..=198).contains(&covering), "{name} is covered {covering} times");
    }
    let accused = list(&fits["rows"]).iter().filter(|row| warnings(row).contains("too narrow")).count();
    assert!(accused <= 4, "{accused} true models are said to miss their data");
}
