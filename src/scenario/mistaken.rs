//! A data file that was named in place of a scenario.

use std::io::Read;
use std::path::Path;

use super::encoding::decode;
use super::files::{Origin, open_plain_file};
use crate::base::Error;
use crate::base::text::shell_quoted;

const ENDINGS: [&str; 6] = ["csv", "tsv", "xlsx", "xlsm", "xls", "ods"];
/// The bytes that are looked at, and the lines of them. A data file may be huge.
const HEAD: u64 = 1 << 16;
const LINES: usize = 5;

/// For a file that could not be read as a scenario: the error to give instead, if it holds data.
pub fn data_for_scenario(origin: &Origin) -> Option<Error> {
    let Origin::File(path) = origin else { return None };
    let mut head = Vec::new();
    open_plain_file(path, u64::MAX).ok()?.take(HEAD).read_to_end(&mut head).ok()?;
    let text = decode(&head).0;
    // A scenario may have any ending, but cannot do without this word.
    let is_data = !text.contains("equations") && (has_data_ending(path) || has_columns(&text));
    let name = origin.argument();
    is_data.then(|| {
        Error::input(format!("`{name}` looks like a data file, where a scenario is needed")).help(format!(
            "`epiterm data {}` gives the lines that read it into a scenario, and `epiterm new mine.toml` starts one",
            shell_quoted(&name)
        ))
    })
}

fn has_data_ending(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known)))
}

/// Whether its first lines have the same number of cells, and nothing of a model's syntax.
fn has_columns(text: &str) -> bool {
    let lines = text.lines().filter(|line| !line.trim().is_empty() && !line.starts_with('#'));
    let lines: Vec<&str> = lines.take(LINES).collect();
    let separates = |separator: char| {
        let count = |line: &str| line.trim().matches(separator).count();
        lines.iter().all(|line| count(line) > 0 && count(line) == count(lines[0]))
    };
    lines.len() > 1
        && lines.iter().all(|line| !line.contains(['=', '<', '>']))
        && [',', ';', '\t'].into_iter().any(separates)
}
