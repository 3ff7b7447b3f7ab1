//! Runs the binary in a temporary folder and compares what it prints.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_epiterm");

/// Exponential decay, which takes a line in any table but `time`, `parameters`, `states` and `model`.
pub const DECAY: &str = r#"
    time.end = 10
    parameters.k = 0.1
    states.x = 1
    model.equations = "x' = -k * x"
"#;

pub struct Folder(TempDir);

/// A folder that holds this scenario as `m.toml`.
pub fn model(text: &str) -> Folder {
    Folder::empty().with("m.toml", text)
}

/// Runs a command that needs no files of the test's own.
#[track_caller]
pub fn json(line: &str) -> Value {
    Folder::empty().json(line)
}

impl Folder {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        self.write(name, content);
        self
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut command(self.path(), line))
    }

    /// The result of a command that must succeed.
    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --format json")).exits(0).json()
    }
}

/// `line` is split as a shell would split it.
pub fn command(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(BINARY);
    command.args(shell_words::split(line).unwrap()).current_dir(folder).env_clear().env("LANG", "C.UTF-8");
    if let Some(vectors) = std::env::var_os("EPITERM_VECTORS") {
        command.env("EPITERM_VECTORS", vectors);
    }
    command
}

pub struct Outcome {
    call: String,
    code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { call: format!("{:?}", Vec::from_iter(command.get_args())), code: output.status.code(), stdout, stderr }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{} said:\n{}", self.call, self.stderr);
        self
    }

    /// Standard error holds each of these.
    #[track_caller]
    pub fn says(self, phrases: &[&str]) -> Self {
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "{} did not say `{phrase}`, but:\n{}", self.call, self.stderr);
        }
        self
    }

    #[track_caller]
    pub fn prints_nothing(self) -> Self {
        assert_eq!(self.stdout, "", "{}", self.call);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).expect(&self.stderr)
    }

    /// The first time that standard error names, as `t = 1.5`.
    #[track_caller]
    pub fn time_named(&self) -> f64 {
        let rest = self.stderr.split("t = ").nth(1).expect(&self.stderr);
        rest.split([' ', ':', ',', '\n']).next().unwrap().parse().expect(&self.stderr)
    }
}

/// A path in the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The names of the scenario files in a folder of the repository, in order.
pub fn scenario_files(folder: &str) -> Vec<String> {
    let names = fs::read_dir(repository(folder)).unwrap().map(|file| file.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<String> = names.filter(|name| name.ends_with(".toml")).collect();
    names.sort();
    assert!(!names.is_empty(), "{folder} has no scenarios");
    names
}

/// Runs `verify`, and names the checks that miss.
#[track_caller]
pub fn verify(folder: &str, scenarios: &[String]) {
    let outcome = Outcome::of(command(&repository(folder), "verify --format json").args(scenarios));
    let report = outcome.json();
    let missed = list(&report["checks"]).iter().filter(|check| check["holds"] != true);
    let missed: Vec<String> = missed.map(Value::to_string).collect();
    assert!(missed.is_empty(), "these checks miss:\n{}", missed.join("\n"));
    assert!(!list(&report["checks"]).is_empty());
    outcome.exits(0);
}

#[track_caller]
pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
pub fn list(value: &Value) -> &[Value] {
    value.as_array().expect("a list")
}

/// Every number in a list or an object, however nested, in order.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        Value::Object(fields) => fields.values().flat_map(numbers).collect(),
        _ => vec![number(value)],
    }
}

/// Within an absolute tolerance.
#[track_caller]
pub fn assert_near(found: &Value, expected: f64, within: f64) {
    assert!((number(found) - expected).abs() <= within, "found {found}, expected {expected} within {within:e}");
}

/// Within a relative tolerance.
#[track_caller]
pub fn assert_close(found: &Value, expected: f64, share: f64) {
    assert_near(found, expected, share * expected.abs());
}

/// Each within a relative tolerance. An expected 0 allows only rounding error.
#[track_caller]
pub fn assert_all_close(found: &Value, expected: &[f64], share: f64) {
    assert!(all_close(&numbers(found), expected, share), "found {found}, expected {expected:?} within {share:e}");
}

pub fn all_close(found: &[f64], expected: &[f64], share: f64) -> bool {
    let largest = expected.iter().fold(0.0, |largest, value| value.abs().max(largest));
    let agree = |(found, &expected): (&f64, &f64)| {
        (found - expected).abs() <= if expected == 0.0 { 1e-12 * largest } else { share * expected.abs() }
    };
    found.len() == expected.len() && found.iter().zip(expected).all(agree)
}

/// The one listed equilibrium that has this state.
#[track_caller]
pub fn equilibrium<'a>(report: &'a Value, state: &[f64], share: f64) -> &'a Value {
    let points = list(&report["equilibria"]);
    let found: Vec<&Value> = points.iter().filter(|point| all_close(&numbers(&point["state"]), state, share)).collect();
    assert_eq!(found.len(), 1, "expected {state:?} once in {}", report["equilibria"]);
    found[0]
}

/// An equilibrium's eigenvalues as `[re, im]`, ascending.
pub fn eigenvalues(point: &Value) -> Vec<[f64; 2]> {
    let mut values: Vec<[f64; 2]> = serde_json::from_value(point["eigenvalues"].clone()).unwrap();
    values.sort_by(|a, b| a.partial_cmp(b).unwrap());
    values
}

/// `real` lists the real eigenvalues and `pairs` one of each conjugate pair, in any order.
#[track_caller]
pub fn assert_eigenvalues(point: &Value, real: &[f64], pairs: &[[f64; 2]], share: f64) {
    let conjugates = pairs.iter().flat_map(|&[re, im]| [[re, -im], [re, im]]);
    let mut expected: Vec<[f64; 2]> = real.iter().map(|&re| [re, 0.0]).chain(conjugates).collect();
    expected.sort_by(|a, b| a.partial_cmp(b).unwrap());
    assert_all_close(&eigenvalues(point).concat().into(), &expected.concat(), share);
}

/// A model that does nothing from 1 March 2021, with these lines and this text as `d.csv`.
pub fn with_data(lines: &str, table: impl AsRef<[u8]>) -> Folder {
    let head = "time = { date = 2021-03-01, end = 60 }\nstates.x = 0\nmodel.equations = \"x' = 0\"";
    model(&format!("{head}\n{lines}")).with("d.csv", table)
}

/// The same, with an input `c` that has these keys.
pub fn with_input(keys: &str, table: impl AsRef<[u8]>) -> Folder {
    with_data(&format!("inputs.c = {{ file = 'd.csv', between = 'step', {keys} }}"), table)
}

/// The times and values of an input as read.
#[track_caller]
pub fn rows_of(folder: &Folder, input: &str) -> Vec<(f64, f64)> {
    let read = &folder.json("show m.toml")["inputs"][input];
    numbers(&read["t"]).into_iter().zip(numbers(&read["values"])).collect()
}
