//! The command line: a thin front end over `study` and `report`.

mod args;
mod commands;
mod data;
mod drawing;
mod fitting;
mod flags;
mod listings;
mod manual;
mod notes;
mod output;
mod report;
mod warnings;
mod watcher;

use std::ffi::OsString;
use std::process::ExitCode;

use self::output::complain;
use crate::base::text::printable;

pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = match args::parse(arguments.into_iter().collect()) {
        Ok(cli) => cli,
        Err(error) if error.use_stderr() => {
            // The message quotes what the user typed.
            complain(&error.to_string().lines().map(printable).collect::<Vec<_>>().join("\n"));
            return ExitCode::from(2);
        }
        Err(help) => {
            let _ = help.print();
            return ExitCode::SUCCESS;
        }
    };
    match commands::dispatch(cli) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is_cancelled() => ExitCode::SUCCESS,
        Err(error) => {
            complain(&error.to_string());
            ExitCode::from(if error.is_input() { 2 } else { 1 })
        }
    }
}
