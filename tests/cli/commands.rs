//! What scripts rely on: exit codes, streams, files and help.

use std::io::Read;
use std::process::Stdio;

use crate::support::*;

const COMMANDS: [&str; 14] = [
    "list",
    "new",
    "check",
    "show",
    "run",
    "compare",
    "equilibria",
    "scale",
    "optimize",
    "calendar",
    "sweep",
    "verify",
    "completions",
    "man",
];

#[test]
fn each_command_has_an_example_in_its_help_that_runs() {
    for command in COMMANDS {
        let folder = Folder::empty();
        let help = folder.run(&format!("{command} --help")).exits(0).stdout;
        let examples: Vec<&str> = help.lines().filter_map(|line| line.strip_prefix("  epiterm ")).collect();
        assert!(examples.iter().any(|example| example.starts_with(command)), "{help}");
        for example in examples {
            folder.run(example).exits(0);
        }
    }
}

#[test]
fn the_examples_of_the_main_help_run_or_ask_for_a_terminal() {
    let folder = Folder::empty();
    let help = folder.run("--help").exits(0).stdout;
    let examples: Vec<&str> = help.lines().filter_map(|line| line.strip_prefix("  epiterm ")).collect();
    assert!(!examples.is_empty(), "{help}");
    for example in examples {
        if COMMANDS.iter().any(|command| example.starts_with(command)) {
            folder.run(example).exits(0);
        } else {
            folder.run(example).exits(2).says(&["needs a terminal"]);
        }
    }
}

#[test]
fn without_a_terminal_the_explorer_is_exit_2_and_names_a_command() {
    Folder::empty().run("").exits(2).says(&["terminal", "epiterm run"]).prints_nothing();
}

#[test]
fn completions_and_the_manual_page_know_every_command() {
    let folder = Folder::empty();
    for call in ["completions bash", "completions zsh", "completions fish", "man"] {
        let text = folder.run(call).exits(0).stdout;
        assert!(COMMANDS.iter().chain(&["stages"]).all(|word| text.contains(word)), "{call}");
    }
    assert!(folder.run("man").stdout.contains(".TH epiterm 1"));
}

#[test]
fn the_version_is_the_crates() {
    assert_eq!(Folder::empty().run("--version").exits(0).stdout, concat!("epiterm ", env!("CARGO_PKG_VERSION"), "\n"));
}

#[test]
fn a_wrong_call_is_exit_2_with_its_cause_and_no_result() {
    let cases = [
        ("run quarantin", "`quarantine`"),
        ("run sir --method rk5", "rk4"),
        ("run sir --method euler --step 0", "step"),
        ("run sir --method euler --step -1", "step"),
        ("run sir --rtol 0", "rtol"),
        ("run sir --at 26", "outside the run"),
        ("run sir --every 0", "--every"),
        ("run sir --set beta", "="),
        ("run sir --set beta=0/0", "beta"),
        ("run sir -o out.xlsx", ".csv"),
        ("run sir -o missing/out.csv", "missing/out.csv"),
        ("optimize logistic", "objective"),
        ("calendar quarantine --stages 0", "stage"),
        ("sweep sir --over beta=1:2", "from:to:count"),
        ("sweep sir --over beta=1,2 --shard 3/2", "K/N"),
    ];
    for (call, cause) in cases {
        Folder::empty().run(call).exits(2).says(&[cause]).prints_nothing();
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = Folder::empty();
    for format in ["table", "csv", "json"] {
        let mut run = command(folder.path(), &format!("run sir --every 0.001 --format {format}"));
        let mut child = run.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 16]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{format}: {output:?}");
    }
}

#[test]
fn csv_and_json_carry_every_digit() {
    let (folder, start) = (model(DECAY), 0.1 + 0.2);
    let call = format!("run m.toml --set x={start} --at 0");
    assert_eq!(folder.json(&call)["series"]["x"][0], start);
    assert_eq!(folder.run(&format!("{call} --format csv")).exits(0).stdout, format!("t,x\n0,{start}\n"));
}

#[test]
fn the_ending_of_a_file_picks_its_format() {
    let folder = model(DECAY);
    for (file, mark) in [("a.csv", "t,x\n"), ("a.json", "\"series\":"), ("a.md", "| ---"), ("a.svg", "</svg>")] {
        folder.run(&format!("run m.toml -o {file}")).exits(0).prints_nothing();
        assert!(folder.read(file).contains(mark), "{file}");
    }
}

#[test]
fn a_command_that_fails_leaves_the_old_file_as_it_was() {
    let folder = Folder::empty().with("plan.csv", "kept");
    folder.run("optimize textbook-unbounded -o plan.csv").exits(1);
    assert_eq!(folder.read("plan.csv"), "kept");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_plot_is_braille_unless_the_locale_is_ascii() {
    let folder = Folder::empty();
    assert!(folder.run("run sir --plot").exits(0).stdout.contains(|c| ('⠁'..='⣿').contains(&c)));
    for call in ["run sir --plot", "calendar quarantine --plot", "equilibria dengue --plot", "show sir", "scale seir"] {
        let outcome = Outcome::of(command(folder.path(), call).env("LC_ALL", "C")).exits(0);
        assert!(outcome.stdout.is_ascii(), "{}", outcome.stdout);
    }
}

#[test]
fn the_starter_file_runs_without_a_warning() {
    let folder = Folder::empty();
    folder.run("new mine.toml").exits(0);
    for command in ["check", "run", "equilibria", "calendar"] {
        assert_eq!(folder.run(&format!("{command} mine.toml")).exits(0).stderr, "");
    }
}

#[test]
fn a_copy_of_a_built_in_brings_its_data() {
    let folder = Folder::empty();
    folder.run("new mine.toml --from ayacucho").exits(0);
    assert_eq!(folder.json("run mine.toml --at 270")["series"], json("run ayacucho --at 270")["series"]);
}

#[test]
fn new_never_overwrites_a_scenario_or_its_data() {
    for (existing, flags) in
        [("mine.toml", ""), ("mine.toml", "--from sir"), ("data/ayacucho-links.csv", "--from ayacucho")]
    {
        let folder = Folder::empty().with(existing, "kept");
        folder.run(&format!("new mine.toml {flags}")).exits(2).says(&["exists"]);
        assert_eq!(folder.read(existing), "kept");
    }
}

#[test]
fn the_help_of_a_command_lists_pages_that_it_prints() {
    let cases = [
        ("show", "ayacucho"),
        ("run", "ayacucho"),
        ("compare", "sir"),
        ("equilibria", "sirs --over beta=0:1:5"),
        ("scale", "seir"),
        ("sweep", "sir --over beta=1,2 --icer peak_share,peak_day"),
    ];
    let folder = Folder::empty();
    for (command, arguments) in cases {
        let help = folder.run(&format!("{command} --help")).exits(0).stdout;
        let listed = help.split("pages:").nth(1).expect(&help).split("--").next().unwrap();
        for page in listed.split(',').map(str::trim) {
            let arguments = if page == "fits" { "boarding-school --fit --over N=763" } else { arguments };
            folder.run(&format!("{command} {arguments} --page {page}")).exits(0);
        }
    }
    folder.run("run sir --page costates").exits(2).says(&["no page `costates`", "curves, phase, metrics, rows"]);
}
