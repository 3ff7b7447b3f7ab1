//! Runs the manual's examples. `docs/architecture.md` gives the conventions that the pages follow.

use std::fs;

use crate::support::{Folder, command, repository};

/// Any other first word opens the explorer, which needs a terminal.
const COMMANDS: &str = "list new data check show run compare equilibria scale optimize calendar sweep fit uncertainty \
                        sensitivity report verify completions man";

/// The share by which a number may differ from the one shown.
const TOLERANCE: f64 = 0.01;

#[test]
fn the_examples_of_every_page_work() {
    let mut pages = vec!["README.md".to_owned()];
    for file in fs::read_dir(repository("docs")).unwrap() {
        let name = file.unwrap().file_name().into_string().unwrap();
        if name.ends_with(".md") {
            pages.push(format!("docs/{name}"));
        }
    }
    // Side by side, so that one wrong page does not hide the next.
    let followed: Vec<_> = pages.into_iter().map(|page| std::thread::spawn(move || follow(&page))).collect();
    let counts: Vec<_> = followed.into_iter().map(|thread| thread.join()).collect();
    let ran: usize = counts.into_iter().map(|count| count.expect("a page is wrong")).sum();
    assert!(ran >= 30, "only {ran} examples were found");
}

#[test]
fn the_commands_in_the_tables_of_studies_work() {
    let (folder, text) = (Folder::empty(), fs::read_to_string(repository("docs/studies.md")).unwrap());
    let mut ran = 0;
    for row in text.lines().filter(|line| line.starts_with('|')) {
        // A command with no scenario after it is only being named.
        for code in row.split('`').filter(|code| code.split(' ').count() > 2) {
            ran += usize::from(try_example("docs/studies.md", &folder, code, ""));
        }
    }
    assert!(ran >= 10, "only {ran} commands were found");
}

#[test]
fn shown_output_may_differ_only_in_last_digits_and_gaps() {
    let agree = |shown: &str, printed: &str| fits(&words(shown), &words(printed));
    assert!(agree("cost 1,000.1 (19% more)", "cost  1,000.2\n(19% more)"));
    assert!(agree("cost ... days 3 ...", "cost 5 days 2 days 3"));
    assert!(!agree("cost 1.1", "cost 1.2"));
    assert!(!agree("cost 1", "cost 1 day"));
    assert!(!agree("... 2026-04-05", "on 2026-04-06"));
}

/// Does what a reader of the page would do, and counts the commands.
fn follow(page: &str) -> usize {
    let (folder, text) = (Folder::empty(), fs::read_to_string(repository(page)).unwrap().replace("\r\n", "\n"));
    let mut ran = 0;
    for block in text.split("\n```").skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap_or((block, ""));
        match language {
            "toml" | "csv" | "ode" => save(&folder, language, body),
            "sh" => {
                for line in body.lines() {
                    ran += usize::from(try_example(page, &folder, line, ""));
                }
            }
            "console" => {
                for example in format!("\n{body}").split("\n$ ").skip(1) {
                    let (line, shown) = example.split_once('\n').unwrap_or((example, ""));
                    ran += usize::from(try_example(page, &folder, line, shown));
                }
            }
            _ => {}
        }
    }
    ran
}

/// Writes a block whose first line names its file.
fn save(folder: &Folder, ending: &str, body: &str) {
    let Some(heading) = body.lines().next().and_then(|line| line.strip_prefix("# ")) else { return };
    match heading.strip_suffix(", continued") {
        Some(name) => folder.write(name, format!("{}{body}\n", folder.read(name))),
        None if heading.ends_with(&format!(".{ending}")) => folder.write(heading, format!("{body}\n")),
        None => {}
    }
}

/// False for a line that is not an epiterm command, or that needs a terminal or a shell.
fn try_example(page: &str, folder: &Folder, line: &str, shown: &str) -> bool {
    let line = line.split_once(" #").map_or(line, |parts| parts.0);
    let Some(arguments) = line.strip_prefix("epiterm ") else { return false };
    let is_command = COMMANDS.split(' ').any(|name| arguments.split(' ').next() == Some(name));
    if !is_command || arguments.contains(['|', '<', '>', '$', '&', ';', '\\']) {
        return false;
    }
    let output = command(folder.path(), arguments).output().unwrap();
    let printed = format!("{}{}", String::from_utf8_lossy(&output.stderr), String::from_utf8_lossy(&output.stdout));
    assert_eq!(output.status.success(), !shown.starts_with("error:"), "{page}: `{line}` printed:\n{printed}");
    assert!(
        shown.is_empty() || fits(&words(shown), &words(&printed)),
        "{page}: `{line}` is shown to print:\n{shown}\nbut printed:\n{printed}"
    );
    true
}

fn words(text: &str) -> Vec<&str> {
    text.split_whitespace().collect()
}

fn fits(shown: &[&str], printed: &[&str]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((&"...", rest)) => (0..=printed.len()).any(|skipped| fits(rest, &printed[skipped..])),
        Some((word, rest)) => printed.first().is_some_and(|other| same(word, other)) && fits(rest, &printed[1..]),
    }
}

fn same(shown: &str, printed: &str) -> bool {
    let value = |word: &str| word.trim_matches(['(', ')', '.', ';', '%']).replace(',', "").parse::<f64>().ok();
    shown == printed || value(shown).zip(value(printed)).is_some_and(|(a, b)| (a - b).abs() <= TOLERANCE * a.abs())
}
