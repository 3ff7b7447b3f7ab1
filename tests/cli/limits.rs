//! Past a stated limit the answer is a clear refusal, and just within it a result.

use crate::support::*;

fn over_a_set(size: usize, state: &str, equations: &str) -> Folder {
    let labels = Vec::from_iter((0..size).map(|at| format!("'n{at}'"))).join(",");
    model(&format!("time.end = 1\nsets.n = [{labels}]\nstates.'{state}' = 1\nmodel.equations = \"{equations}\""))
}

#[test]
fn a_request_that_is_too_large_is_exit_2_and_names_its_limit() {
    let cases = [
        ("run m.toml --method euler --step 1e-8", "steps"),
        ("run m.toml --every 1e-6", "1,000,000"),
        ("sweep m.toml --over k=0:1:1000001", "1,000,000"),
        ("sweep m.toml --over k=0:1:1001 --over x=0:1:1000", "1,000,000"),
    ];
    for (call, limit) in cases {
        model(DECAY).run(call).exits(2).says(&[limit]).prints_nothing();
    }
}

#[test]
fn a_model_that_is_too_large_is_exit_2_and_names_its_limit() {
    let cases = [
        (model(&format!("{DECAY}events = [{{ every = 1e-9, set.x = 1 }}]")), "1,000,000"),
        (over_a_set(448, "x[n, n]", "x[i, j]' = 0"), "200,000"),
        (over_a_set(1000, "x[n]", "x[i]' = sum(j in n, sum(k in n, sin(x[i] * x[j] + x[k])))"), "6,000,000"),
    ];
    for (folder, limit) in cases {
        folder.run("run m.toml").exits(2).says(&[limit]).prints_nothing();
    }
}

#[test]
fn nesting_is_refused_past_200_levels() {
    let nested = |open: &str, close: &str, depth: usize| {
        model(&DECAY.replace("-k * x", &format!("{}k{}", open.repeat(depth), close.repeat(depth))))
    };
    for (open, close) in [("(", ")"), ("abs(", ")"), ("- ", ""), ("1^", "")] {
        nested(open, close, 190).run("run m.toml").exits(0);
        nested(open, close, 100_000).run("run m.toml").exits(2).says(&["200"]);
    }
}

#[test]
fn a_long_sum_is_not_nesting() {
    let folder = model(&DECAY.replace("-k * x", &"- k * x / 20000 ".repeat(20_000)));
    assert_close(&folder.json("run m.toml --at 10")["series"]["x"][0], f64::exp(-1.0), 1e-7);
}

#[test]
fn a_scenario_may_have_4_mb() {
    let padded = |size: usize| model(&format!("{DECAY}#{}", " ".repeat(size - DECAY.len() - 1)));
    padded(4 << 20).run("check m.toml").exits(0);
    padded((4 << 20) + 1).run("check m.toml").exits(2).says(&["4 MB"]);
}

fn reading(path: &str) -> Folder {
    model(&format!("{DECAY}sets.n = {{ csv = '{path}', column = 'id' }}"))
}

#[test]
fn a_data_file_past_1_gb_is_refused() {
    let folder = reading("d.csv");
    std::fs::File::create(folder.path().join("d.csv")).unwrap().set_len((1 << 30) + 1).unwrap();
    folder.run("check m.toml").exits(2).says(&["1 GB"]);
}

#[test]
fn a_data_file_past_two_million_rows_is_refused() {
    let folder = reading("d.csv").with("d.csv", format!("id\n{}", "a\n".repeat(2_000_001)));
    folder.run("check m.toml").exits(2).says(&["more rows than the limit of 2,000,000"]);
}

fn grid(table: String) -> Folder {
    model(&format!("{DECAY}sets.n = ['a']\nparameters.'c[n, n]' = {{ csv = 'd.csv' }}")).with("d.csv", table)
}

#[test]
fn a_monstrous_cell_gets_a_short_message() {
    let cases = [
        (format!("{}1{}", "(".repeat(400_000), ")".repeat(400_000)), "is not a number"),
        (format!("1{}", "%".repeat(800_000)), "is not a number"),
        (format!("\"{}\"", "1\n".repeat(600_000)), "1 MB"),
    ];
    for (cell, cause) in cases {
        let message = grid(format!(",a\na,{cell}\n")).run("check m.toml").exits(2).says(&[cause]).stderr;
        assert!(message.len() < 2000, "the message has {} bytes", message.len());
    }
}

/// Finding each label's place from the start of the row would take minutes.
#[test]
fn a_wide_grid_costs_its_cells_and_not_their_square() {
    let header: String = (0..140_000).map(|at| format!(",{at}")).collect();
    grid(format!("{header}\na{}", ",1".repeat(140_000)))
        .run("check m.toml")
        .exits(2)
        .says(&["d.csv:1:2", "not a label"]);
}

#[test]
fn a_data_path_that_is_a_folder_is_refused() {
    reading("data").with("data/d.csv", "id\na\n").run("check m.toml").exits(2).says(&["a folder"]);
}

#[cfg(unix)]
#[test]
fn a_data_path_that_is_a_pipe_is_refused_without_waiting_for_a_writer() {
    let folder = reading("d.csv");
    assert!(std::process::Command::new("mkfifo").arg(folder.path().join("d.csv")).status().unwrap().success());
    folder.run("check m.toml").exits(2).says(&["a pipe"]);
}

/// Written out densely, its 25 million pairs would pass every limit.
#[test]
fn a_network_costs_its_links_and_not_the_square_of_its_cities() {
    let cities: String = (0..5000).map(|at| format!("c{at}\n")).collect();
    let links: String = (0..5000).map(|at| format!("c{at},c{},1\n", (at + 1) % 5000)).collect();
    let folder = model(
        r#"time.end = 1
        sets.city = { csv = "cities.csv", column = "id" }
        parameters."cars[city, city]" = { csv = "links.csv", key = ["from", "to"], column = "cars" }
        parameters."move[i in city, j in city]" = "2 * cars[i, j] / (1 + cars[i, j])"
        states = { "M[city]" = 0, "M[c0]" = 1 }
        model.equations = "M[i] -> M[j] : move[i, j] * M[i]""#,
    );
    let folder = folder.with("cities.csv", format!("id\n{cities}")).with("links.csv", format!("from,to,cars\n{links}"));
    // One-way hops at rate 1 spread as a Poisson distribution.
    assert_close(&folder.json("run m.toml --at 1")["series"]["M[c3]"][0], f64::exp(-1.0) / 6.0, 1e-7);
}

/// No thread can have a stack of this size, so each is refused as it would be under a cap on processes.
pub const NO_THREADS: (&str, &str) = ("RUST_MIN_STACK", "1000000000000000000");

#[test]
fn with_no_threads_to_be_had_the_results_are_the_same() {
    let folder = Folder::empty();
    for call in ["sweep sir --over beta=1,2,3", "equilibria seir", "calendar quarantine --stages 2", "verify logistic"]
    {
        let call = format!("{call} --format csv");
        let alone = Outcome::of(command(folder.path(), &call).envs([NO_THREADS])).exits(0);
        assert_eq!(alone.stdout, folder.run(&call).stdout, "{call}");
    }
}
