//! Pages as plain text and Markdown, and tables as CSV.

use std::io::{self, Write};

use super::Paper;
use crate::base::text::{exact, printable};
use crate::report::draw::{self, Glyphs, to_ascii};
use crate::report::{Block, Cell, Ink, Line, Page, Table};

/// The terminal's own sixteen colours, which suit its theme.
fn escape_code(ink: Ink) -> Option<&'static str> {
    Some(match ink {
        Ink::Plain => return None,
        Ink::Faint => "90",
        Ink::Strong => "1",
        Ink::Selected => "7",
        Ink::Accent => "36",
        Ink::Good => "32",
        Ink::Warn => "35",
        Ink::Bad => "31",
        Ink::Series(series) => ["34", "31", "32", "35", "36", "33"][series % 6],
        Ink::Heat(step) => ["90", "34", "36", "35", "31"][step % 5],
    })
}

pub fn plain(page: &Page, paper: Paper) -> String {
    let mut text = String::new();
    for line in draw::natural(page, paper.width, paper.pictures, paper.pen) {
        for (piece, ink) in line.pieces() {
            let piece: String = if paper.pen.glyphs == Glyphs::Ascii {
                piece.replace('±', "+-").chars().map(to_ascii).collect()
            } else {
                piece.clone()
            };
            text += &escape_code(*ink)
                .filter(|_| paper.pen.colour)
                .map_or(piece.clone(), |code| format!("\x1b[{code}m{piece}\x1b[0m"));
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

/// A spreadsheet would run text that starts like a formula; a leading apostrophe keeps it text.
fn inert(text: &str) -> String {
    let text = printable(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    if is_formula { format!("'{text}") } else { text.into_owned() }
}

pub fn csv(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let unwrapped = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(table.columns.iter().map(|column| inert(&column.0))).map_err(unwrapped)?;
    let field = |cell: &Cell| match cell {
        Cell::Text(text, _) => inert(text),
        Cell::Number(value, _) | Cell::Shown(value, _) if !value.is_nan() => exact(*value),
        _ => String::new(),
    };
    table.rows.iter().try_for_each(|row| writer.write_record(row.iter().map(field))).map_err(unwrapped)?;
    writer.flush()
}

fn escaped(line: &Line) -> String {
    let escape = |c: char| match c {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '#' | '~' | '$' | '!' => format!("\\{c}"),
        _ => c.to_string(),
    };
    line.text().trim().chars().map(escape).collect()
}

/// Charts have no form in Markdown, and are left to SVG.
pub fn markdown(title: &str, page: &Page) -> String {
    let row = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let part = |block: &Block| match block {
        Block::Text(paragraphs) => paragraphs
            .iter()
            .map(escaped)
            .map(|text| if text.starts_with(['-', '+', '=']) { format!("\\{text}") } else { text })
            .collect::<Vec<_>>()
            .join("\n\n"),
        Block::Code(lines) => {
            let code: Vec<String> = lines.iter().map(Line::text).collect();
            let fence = "`".repeat(3 + code.iter().map(|line| line.matches('`').count()).max().unwrap_or(0));
            format!("{fence}\n{}\n{fence}", code.join("\n"))
        }
        Block::Facts(facts) => facts
            .iter()
            .map(|(name, value)| format!("- {}: {}", escaped(&name.into()), escaped(value)))
            .collect::<Vec<_>>()
            .join("\n"),
        Block::Table(table) => {
            let titles = row(table.columns.iter().map(|column| escaped(&(&column.0).into())).collect());
            let rule = row((0..table.columns.len())
                .map(|column| if table.is_numeric(column) { "---:" } else { "---" }.into())
                .collect());
            [titles, rule]
                .into_iter()
                .chain(table.rows.iter().map(|cells| row(cells.iter().map(|cell| escaped(&cell.line())).collect())))
                .collect::<Vec<_>>()
                .join("\n")
        }
        _ => String::new(),
    };
    let parts = [format!("# {}", escaped(&title.into()))].into_iter().chain(page.leaves().map(part));
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n\n") + "\n"
}
