//! The commands and their flags. Scripts depend on these names.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueHint};

use super::drawing::{Drawing, Planning, Stochastic};
use super::report::Reporting;
use crate::ensemble::Sampling;
use crate::ode::METHODS;
use crate::report::draw::Glyphs;
use crate::report::pages;
use crate::report::write::Format;
use crate::scenario::files::Origin;

const AFTER_HELP: &str = "\
Examples:
  epiterm quarantine
  epiterm calendar quarantine --stages 3

Exit status: 0 for success, 1 for a computation that failed, 2 for a wrong call or file.";

/// A terminal explorer for epidemic ODE models and their optimal control.
///
/// With no command it opens the explorer: on the scenarios named, or else on the built-ins and the scenarios in the
/// current folder.
#[derive(Parser)]
#[command(name = "epiterm", version, args_conflicts_with_subcommands = true)]
#[command(after_help = AFTER_HELP, mut_subcommands(with_pages))]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    /// Scenario files, folders of them, or built-in names
    #[arg(value_name = "SCENARIO", value_hint = ValueHint::AnyPath)]
    pub scenarios: Vec<PathBuf>,
    #[command(flatten)]
    pub changes: Changes,
    /// How to draw [default: from the locale and TERM]
    #[arg(long, global = true, env = "EPITERM_GLYPHS", value_parser = glyphs())]
    pub glyphs: Option<Glyphs>,
}

#[derive(Subcommand)]
pub enum Command {
    /// List the built-in scenarios with their variants and sweeps
    #[command(after_help = "Example:\n  epiterm list")]
    List(Output),
    /// Write a commented starter file, or a copy of a scenario with its data
    #[command(after_help = "Example:\n  epiterm new mine.toml --from quarantine")]
    New {
        /// The file to write; it must not exist yet
        file: PathBuf,
        /// The scenario to copy, or a model in SBML or XPP to write as a scenario
        #[arg(long, value_name = "SCENARIO")]
        from: Option<PathBuf>,
    },
    /// Say what a data file holds, and print an entry that reads it
    #[command(after_help = "Example:\n  epiterm data cases.csv")]
    Data {
        /// A CSV file, or an .xlsx or .ods workbook
        #[arg(value_hint = ValueHint::FilePath)]
        file: PathBuf,
        /// The sheet of a workbook [default: the first]
        #[arg(long, value_name = "NAME")]
        sheet: Option<String>,
        #[command(flatten)]
        output: Output,
    },
    /// Report errors and warnings without solving
    #[command(after_help = "Example:\n  epiterm check sir dengue")]
    Check {
        /// Scenario files or built-in names
        #[arg(required = true, value_name = "SCENARIO")]
        scenarios: Vec<PathBuf>,
        #[command(flatten)]
        changes: Changes,
        #[command(flatten)]
        output: Output,
    },
    /// Print the model as understood, with its Hamiltonian, costates and control law
    #[command(after_help = "Example:\n  epiterm show sir\n  epiterm show sir -o model.tex")]
    Show(Asked),
    /// Solve one trajectory and its metrics
    #[command(after_help = "Example:\n  epiterm run sir --set beta=2 --at 3.5,7.7")]
    Run {
        #[command(flatten)]
        asked: Asked,
        #[command(flatten)]
        stochastic: Stochastic,
        /// The seed of the random events [default: 1]
        #[arg(long, value_name = "S", requires = "stochastic", help_heading = "Draws")]
        seed: Option<u64>,
    },
    /// Compare methods: error, observed order, evaluations and time
    #[command(after_help = "Example:\n  epiterm compare sir --methods euler,rk4,ab2-am3 --steps 0.1,0.05")]
    Compare {
        #[command(flatten)]
        asked: Asked,
        /// The methods [default: euler,heun,ab2-am3,rk4,auto]
        #[arg(long, value_delimiter = ',', value_name = "A,B")]
        methods: Vec<String>,
        /// The steps [default: three that suit the model]
        #[arg(long, value_delimiter = ',', value_name = "H1,H2", allow_negative_numbers = true)]
        steps: Vec<f64>,
    },
    /// Find R0, the equilibria and their stability
    #[command(after_help = "Example:\n  epiterm equilibria dengue-classic --over beta=1:10:20")]
    Equilibria {
        #[command(flatten)]
        asked: Asked,
        /// Follow the equilibria over a parameter's range, locating thresholds, folds and Hopf points
        #[arg(long, value_name = "NAME=FROM:TO:COUNT")]
        over: Option<String>,
    },
    /// Infer dimensions and the dimensionless groups
    #[command(after_help = "Example:\n  epiterm scale seir --by N,mu")]
    Scale {
        #[command(flatten)]
        asked: Asked,
        /// The parameters to scale by
        #[arg(long, value_delimiter = ',', value_name = "A,B")]
        by: Vec<String>,
    },
    /// Find the optimal schedule, its cost and its checks
    #[command(after_help = "Example:\n  epiterm optimize sir --solver sweep --method euler --step 0.25")]
    Optimize {
        #[command(flatten)]
        asked: Asked,
        #[command(flatten)]
        optimiser: Optimiser,
        #[command(flatten)]
        caution: Caution,
    },
    /// Give the relaxation calendar
    #[command(after_help = "Example:\n  epiterm calendar quarantine --over T=60,90,120 --over variant=base,delay-10")]
    Calendar {
        #[command(flatten)]
        asked: Asked,
        #[command(flatten)]
        optimiser: Optimiser,
        /// Keep each control to at most K levels that change on whole days
        #[arg(long, value_name = "K")]
        stages: Option<usize>,
        #[command(flatten)]
        caution: Caution,
        #[command(flatten)]
        over: Over,
    },
    /// Compute the metrics over a grid
    #[command(after_help = "Example:\n  epiterm sweep sir --over beta=0.5:3:6 --format csv")]
    Sweep {
        #[command(flatten)]
        asked: Asked,
        /// One of the scenario's own sweeps
        name: Option<String>,
        #[command(flatten)]
        over: Over,
        /// Optimise at each point
        #[arg(long)]
        optimize: bool,
        /// Fit at each point, to compare models or regions
        #[arg(long, conflicts_with = "optimize")]
        fit: bool,
        #[command(flatten)]
        optimiser: Optimiser,
        /// Compute only share K, from 1, of N
        #[arg(long, value_name = "K/N", value_parser = shard)]
        shard: Option<(usize, usize)>,
        /// Rank by cost-effectiveness, on two metrics or `objective`; write -EFFECT where less is better
        #[arg(long, value_name = "COST,EFFECT", allow_hyphen_values = true, conflicts_with = "fit")]
        icer: Option<String>,
    },
    /// Estimate the unknowns from the observations, with 95% intervals
    #[command(after_help = "Example:\n  epiterm fit boarding-school --plot")]
    Fit {
        #[command(flatten)]
        asked: Asked,
        /// Write the estimates into the file, as a variant of this name
        #[arg(long, value_name = "NAME")]
        save: Option<String>,
    },
    /// Draw the unknowns, or random events, and give bands and quantiles
    #[command(after_help = "Example:\n  epiterm uncertainty boarding-school --plot")]
    Uncertainty {
        #[command(flatten)]
        asked: Asked,
        #[command(flatten)]
        drawing: Drawing,
        #[command(flatten)]
        stochastic: Stochastic,
        /// Make only share K, from 1, of N of the draws
        #[arg(long, value_name = "K/N", value_parser = shard, help_heading = "Draws")]
        shard: Option<(usize, usize)>,
        #[command(flatten)]
        planning: Planning,
    },
    /// Say what moves each metric: elasticities, partial rank correlations and Sobol indices
    #[command(after_help = "Example:\n  epiterm sensitivity boarding-school --page tornado")]
    Sensitivity {
        #[command(flatten)]
        asked: Asked,
        #[command(flatten)]
        drawing: Drawing,
    },
    /// Write one page for a browser: the findings, the charts of each view, the assumptions and the commands
    #[command(after_help = "Example:\n  epiterm report sir -o plan.html")]
    Report(Reporting),
    /// Rerun the checks: printed, expected and computed side by side
    #[command(after_help = "Example:\n  epiterm verify quarantine")]
    Verify {
        /// Scenario files or built-in names [default: every built-in]
        #[arg(value_name = "SCENARIO")]
        scenarios: Vec<PathBuf>,
        #[command(flatten)]
        output: Output,
    },
    /// Print shell completions
    #[command(after_help = "Example:\n  epiterm completions bash")]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    #[command(after_help = "Example:\n  epiterm man")]
    Man,
}

#[derive(Args)]
pub struct Asked {
    /// A scenario file, a model in SBML (.xml) or XPP (.ode), or a built-in's name
    #[arg(value_hint = ValueHint::FilePath)]
    pub scenario: PathBuf,
    #[command(flatten)]
    pub changes: Changes,
    /// The times or dates of the rows
    #[arg(
        long,
        value_delimiter = ',',
        value_name = "T1,T2",
        allow_hyphen_values = true,
        conflicts_with = "every",
        help_heading = "Output"
    )]
    pub at: Vec<String>,
    /// Begin each row of a run with its date
    #[arg(long, help_heading = "Output")]
    pub dates: bool,
    /// The time between rows
    #[arg(long, value_name = "DT", allow_negative_numbers = true, help_heading = "Output")]
    pub every: Option<f64>,
    #[command(flatten)]
    pub output: Output,
    /// Draw the charts too
    #[arg(long, help_heading = "Output")]
    pub plot: bool,
    // `with_pages` writes the help.
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    pub page: Option<String>,
    /// The curves to draw; a name without its subscript draws its total
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    pub show: Vec<String>,
    /// Tell the solvers' story on standard error
    #[arg(short, long, help_heading = "Output")]
    pub verbose: bool,
    /// Draw on a log scale
    #[arg(long, help_heading = "Output")]
    pub log: bool,
}

#[derive(Args)]
pub struct Changes {
    /// Change a parameter, an initial value, a control, `u.min`, `u.max`, `time.end` or a `where` value; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Apply one of the scenario's variants; may be repeated
    #[arg(long, value_name = "NAME")]
    pub variant: Vec<String>,
    /// Hold an unknown or a chosen parameter where it is, or at this value; may be repeated
    #[arg(long, value_name = "NAME[=VALUE]")]
    pub fix: Vec<String>,
    /// Fit first, and use the estimates
    #[arg(long)]
    pub fitted: bool,
    /// The integrator [default: auto]
    #[arg(long, value_parser = methods(), help_heading = "Solver")]
    pub method: Option<String>,
    /// A fixed step
    #[arg(long, value_name = "H", allow_negative_numbers = true, help_heading = "Solver")]
    pub step: Option<f64>,
    /// The relative tolerance of an adaptive method [default: 1e-10]
    #[arg(long, allow_negative_numbers = true, help_heading = "Solver")]
    pub rtol: Option<f64>,
    /// Its absolute tolerance [default: next to none]
    #[arg(long, allow_negative_numbers = true, help_heading = "Solver")]
    pub atol: Option<f64>,
}

#[derive(Args, Default)]
pub struct Optimiser {
    /// `ddp` takes Newton steps; `sweep` is the forward-backward sweep [default: ddp, unless the file's costates are in use]
    #[arg(long, value_name = "NAME", help_heading = "Solver")]
    pub solver: Option<String>,
    /// The sweep's weight of the new control [default: adaptive]
    #[arg(long, value_name = "W", allow_negative_numbers = true, help_heading = "Solver")]
    pub damping: Option<f64>,
    /// The commands that take `Caution` set this.
    #[arg(skip)]
    pub robust: Option<Sampling>,
}

#[derive(Args)]
pub struct Caution {
    /// One plan for all draws of the unknowns, 100 unless told: the least mean cost, with the limits kept in each
    #[arg(long, help_heading = "Draws")]
    pub robust: bool,
    #[command(flatten)]
    pub drawing: Drawing,
}

#[derive(Args)]
pub struct Over {
    /// An axis of the grid: `T=60,90`, `beta=0.1:2:20` or `variant=a,b`; may be repeated
    #[arg(long, value_name = "NAME=VALUES")]
    pub over: Vec<String>,
}

#[derive(Args)]
pub struct Output {
    /// The form of the result [default: table]
    #[arg(long, value_parser = formats(), help_heading = "Output")]
    pub format: Option<Format>,
    /// Write to a file, whose ending (.csv, .json, .md, .svg, .ics, .tex, .xml) picks the format
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    pub output: Option<PathBuf>,
}

/// The commands whose names a scenario or a folder of them could always have had.
const LATER_COMMANDS: [&str; 5] = ["data", "fit", "uncertainty", "sensitivity", "report"];

/// `epiterm fit`, where that is also a scenario or a folder of them, opens it unless what follows suits the command.
pub fn parse(arguments: Vec<OsString>) -> Result<Cli, clap::Error> {
    let as_command = Cli::try_parse_from(&arguments);
    let is_meant = match &as_command {
        Ok(Cli { command: Some(Command::Data { file, .. }), .. }) => !is_scenario(file),
        Ok(_) => true,
        Err(error) => !error.use_stderr(),
    };
    let exists = |word: &&str| Path::new(word).exists() || Path::new(word).with_extension("toml").exists();
    let word = LATER_COMMANDS.into_iter().find(|word| arguments.get(1).is_some_and(|first| first == word));
    let Some(word) = word.filter(|_| !is_meant).filter(exists) else { return as_command };
    let explorer =
        Cli::command().mut_subcommands(|command| if command.get_name() == word { command.name("-") } else { command });
    let as_scenario = explorer.try_get_matches_from(&arguments).and_then(|matches| Cli::from_arg_matches(&matches));
    as_scenario.or(as_command)
}

fn is_scenario(name: &Path) -> bool {
    let is_toml = |origin: Origin| origin.path().extension().is_some_and(|ending| ending == "toml");
    name.is_dir() || Origin::find(name).is_ok_and(is_toml)
}

/// Lists a command's own pages in the help of its `--page`.
fn with_pages(command: clap::Command) -> clap::Command {
    let names: Vec<&str> = pages::of_command(command.get_name()).into_iter().map(|id| id.name()).collect();
    let help = format!("Show one of the explorer's pages: {}", names.join(", "));
    command.mut_args(|flag| if flag.get_id() == "page" { flag.help(&help) } else { flag })
}

fn methods() -> PossibleValuesParser {
    PossibleValuesParser::new(
        METHODS
            .iter()
            .map(|method| PossibleValue::new(method.name).help(format!("order {}: {}", method.order(), method.about))),
    )
}

fn formats() -> impl TypedValueParser<Value = Format> {
    let named = |word: String| Format::ALL.into_iter().find(|&(_, name, ending)| word == name || word == ending);
    PossibleValuesParser::new(Format::ALL.map(|(_, name, ending)| PossibleValue::new(name).alias(ending)))
        .map(move |word| named(word).map_or(Format::Table, |format| format.0))
}

fn glyphs() -> impl TypedValueParser<Value = Glyphs> {
    PossibleValuesParser::new(Glyphs::ALL.map(|glyphs| glyphs.0))
        .map(|name| Glyphs::ALL.iter().find(|glyphs| glyphs.0 == name).map_or(Glyphs::Ascii, |glyphs| glyphs.1))
}

fn shard(text: &str) -> Result<(usize, usize), String> {
    let pair = text.split_once('/').and_then(|(shard, of)| shard.parse().ok().zip(of.parse().ok()));
    pair.filter(|&(shard, of)| (1..=of).contains(&shard)).ok_or("write K/N with K from 1 to N, such as 2/8".into())
}
