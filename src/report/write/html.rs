//! A report as one HTML page that stands alone: no script, and nothing loaded from outside.

use std::path::Path;

use super::svg::{escaped, figure};
use crate::report::pages::Document;
use crate::report::{Block, Cell, Ink, Line, Table};

const STYLE: &str = include_str!("report.css");
/// A longer table is for a spreadsheet.
const MOST_ROWS: usize = 80;
/// In characters: of a table, and of a cell before its text wraps.
const PAGE_WIDTH: usize = 96;
const WRAPS_AT: usize = 26;

pub fn is_html(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ["html", "htm"].iter().any(|own| ending.eq_ignore_ascii_case(own)))
}

/// What stands between backticks is a name from the file.
fn prose(text: &str) -> String {
    if !text.matches('`').count().is_multiple_of(2) {
        return escaped(text);
    }
    let piece = |(at, piece): (usize, &str)| match at % 2 {
        0 => escaped(piece),
        _ => format!("<code>{}</code>", escaped(piece)),
    };
    text.split('`').enumerate().map(piece).collect()
}

fn inked(line: &Line, marked_up: fn(&str) -> String) -> String {
    let piece = |(text, ink): &(String, Ink)| {
        let class = match ink {
            Ink::Strong => return format!("<strong>{}</strong>", marked_up(text)),
            Ink::Accent | Ink::Series(_) => "accent",
            Ink::Faint => "faint",
            Ink::Good => "good",
            Ink::Warn => "warn",
            Ink::Bad => "bad",
            _ => return marked_up(text),
        };
        format!("<span class=\"{class}\">{}</span>", marked_up(text))
    };
    line.pieces().iter().map(piece).collect()
}

fn each<T>(items: impl IntoIterator<Item = T>, tag: &str, inside: impl Fn(T) -> String) -> String {
    items.into_iter().map(|item| format!("<{tag}>{}</{tag}>\n", inside(item))).collect()
}

fn column_class(table: &Table, column: usize) -> &'static str {
    let is_drawn = |cell: &Cell| matches!(cell, Cell::Text(text, _) if text.contains('●'));
    match () {
        () if table.is_numeric(column) => " class=\"number\"",
        () if table.rows.iter().any(|row| is_drawn(&row[column])) => " class=\"drawn\"",
        () if table.rows.iter().all(|row| row[column].line().width() <= WRAPS_AT) => " class=\"word\"",
        () => " class=\"prose\"",
    }
}

/// The columns that fit across a printed page, given up in the order in which the screen gives them up.
fn fitting_columns(table: &Table) -> Vec<usize> {
    let width = |column: usize| {
        let cells = table.rows.iter().take(MOST_ROWS).map(|row| row[column].line().width());
        2 + cells.chain([table.columns[column].0.len()]).map(|width| width.min(WRAPS_AT)).max().unwrap_or(0)
    };
    let mut kept: Vec<usize> = (0..table.columns.len()).collect();
    while kept.iter().map(|&column| width(column)).sum::<usize>() > PAGE_WIDTH {
        let droppable = kept.iter().copied().filter(|&column| table.columns[column].1 > 0);
        let Some(first) = droppable.max_by_key(|&column| table.columns[column].1) else { break };
        kept.retain(|&column| column != first);
    }
    kept
}

fn table(table: &Table) -> String {
    let columns = Vec::from_iter(fitting_columns(table).into_iter().map(|at| (at, column_class(table, at))));
    let row = |tag: &str, cells: Vec<String>| -> String {
        let cells = columns.iter().map(|&(at, class)| format!("<{tag}{class}>{}</{tag}>", cells[at]));
        format!("<tr>{}</tr>\n", String::from_iter(cells))
    };
    let head = row("th", table.columns.iter().map(|column| escaped(&column.0)).collect());
    let cells = |cells: &Vec<Cell>| row("td", cells.iter().map(|cell| inked(&cell.line(), prose)).collect());
    let body: String = table.rows.iter().take(MOST_ROWS).map(cells).collect();
    let rest = match table.rows.len() {
        ..=MOST_ROWS => String::new(),
        all => format!("<p class=\"faint\">These are the first {MOST_ROWS} of {all} rows.</p>\n"),
    };
    format!("<div class=\"wide\"><table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody>\n</table></div>\n{rest}")
}

fn block(block: &Block) -> String {
    match block {
        Block::Text(paragraphs) => each(paragraphs, "p", |line| inked(line, prose)),
        Block::Code(lines) => {
            format!("<div class=\"code\">\n{}</div>\n", each(lines, "p", |line| inked(line, escaped)))
        }
        Block::Facts(facts) if facts.is_empty() => String::new(),
        Block::Facts(facts) => {
            let fact = |(name, value): &(String, Line)| {
                format!("<dt>{}</dt><dd>{}</dd>", escaped(name), inked(value, escaped))
            };
            format!("<dl>\n{}</dl>\n", each(facts, "div", fact))
        }
        Block::Table(own) => table(own),
        graphic => format!("<figure>\n{}</figure>\n", figure(graphic)),
    }
}

fn section(id: &str, title: &str, inside: &str) -> String {
    format!("<section id=\"{id}\">\n<h2>{}</h2>\n{inside}</section>\n", escaped(title))
}

fn heading(document: &Document) -> String {
    let changes = Some(&document.changes).filter(|changes| !changes.is_empty());
    let changes = each(changes, "p", |changes| format!("With <code>{}</code>", escaped(changes)));
    let notice = each(&document.notice, "p", |notice| inked(&Line::new(notice, Ink::Warn), escaped));
    format!("<header>\n<h1>{}</h1>\n{changes}{notice}</header>\n", escaped(&document.title))
}

fn commands(document: &Document) -> String {
    let command = |(title, command): &(String, String)| {
        format!("<tr><td>{}</td><td><code>{}</code></td></tr>\n", escaped(title), escaped(command))
    };
    format!(
        "<p>Made by epiterm {}. With the scenario and its data, these commands give each section's numbers in full.</p>\n\
         <table>\n{}</table>\n",
        env!("CARGO_PKG_VERSION"),
        String::from_iter(document.commands.iter().map(command))
    )
}

pub fn html(document: &Document) -> String {
    let findings = match &document.findings[..] {
        [] => "<p>There are none to put in words.</p>\n".to_owned(),
        all => format!("<ul>\n{}</ul>\n", each(all, "li", |line| inked(line, prose))),
    };
    let mut main = heading(document);
    main += &section("findings", "Findings", &(findings + &String::from_iter(document.key_figures.iter().map(table))));
    for (number, own) in (1..).zip(&document.sections) {
        let inside: String = own.blocks.iter().flat_map(Block::leaves).map(block).collect();
        main += &section(&format!("part-{number}"), &own.title, &inside);
    }
    let warnings = match &document.warnings[..] {
        [] => "<p>There are none.</p>\n".to_owned(),
        all => format!("<ul>\n{}</ul>\n", each(all, "li", |warning| prose(warning))),
    };
    main += &section("warnings", "Warnings", &warnings);
    main += &section("commands", "To reproduce this", &commands(document));
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>{}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n{main}</main>\n</body>\n</html>\n",
        escaped(&document.title)
    )
}
