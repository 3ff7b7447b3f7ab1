//! Pages as plain text and Markdown, and tables as CSV.

use std::io::{self, Write};

use super::Paper;
use crate::base::text::{exact, printable};
use crate::report::draw::ramp::{Colour, Palette};
use crate::report::draw::{self, Glyphs, Pen, symbol_to_ascii, to_ascii};
use crate::report::{Block, Cell, Ink, Line, Page, Table};

/// The terminal's own sixteen colours, which suit its theme.
fn named_code(ink: Ink) -> Option<&'static str> {
    Some(match ink {
        Ink::Plain | Ink::Ramp(..) | Ink::OnRamp(_) => return None,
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

/// `layer` is 3 for a symbol, and 4 for what lies behind it.
fn colour_code(colour: Colour, layer: u8) -> String {
    match colour {
        Colour::Named(place) => format!("{layer}{place}"),
        Colour::Indexed(index) => format!("{layer}8;5;{index}"),
        Colour::Rgb([red, green, blue]) => format!("{layer}8;2;{red};{green};{blue}"),
    }
}

fn escape_code(ink: Ink, palette: Palette) -> Option<String> {
    match palette.colours(ink) {
        Some((front, Some(back))) => Some(format!("{};{}", colour_code(front, 3), colour_code(back, 4))),
        Some((front, None)) => Some(colour_code(front, 3)),
        None => named_code(ink).map(String::from),
    }
}

pub fn plain(page: &Page, paper: Paper) -> String {
    let palette = Palette::detect();
    let mut text = String::new();
    for line in draw::natural(page, paper.width, paper.pictures, paper.pen) {
        for (piece, ink) in line.pieces() {
            let piece: String = match paper.pen.glyphs {
                Glyphs::Ascii if paper.ascii_words => piece.replace('±', "+-").chars().map(to_ascii).collect(),
                Glyphs::Ascii => piece.replace('±', "+-").chars().map(symbol_to_ascii).collect(),
                _ => piece.clone(),
            };
            text += &escape_code(*ink, palette)
                .filter(|_| paper.pen.colour)
                .map_or(piece.clone(), |code| format!("\x1b[{code}m{piece}\x1b[0m"));
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

/// A spreadsheet would run text that starts like a formula; a leading apostrophe keeps it text.
///
/// Where decimals have commas, it splits a line at semicolons and heeds no quote that opened earlier in the line. So
/// whatever follows a semicolon may start a cell too.
fn inert(text: &str) -> String {
    let text = printable(text);
    if text.parse::<f64>().is_ok() {
        return text.into_owned();
    }
    let defused = |part: &str| {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        if start.starts_with(['=', '+', '-', '@']) { format!("'{part}") } else { part.to_owned() }
    };
    text.split(';').map(defused).collect::<Vec<_>>().join(";")
}

/// Quoted as RFC 4180 asks, and for a semicolon as well. Tabs and line breaks have become spaces by then.
fn text_field(text: &str) -> String {
    let text = inert(text);
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn field(cell: &Cell) -> String {
    match cell {
        Cell::Text(text, _) => text_field(text),
        Cell::Number(value, _) | Cell::Shown(value, _) if !value.is_nan() => exact(*value),
        _ => String::new(),
    }
}

pub fn csv(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let mut record = |fields: Vec<String>| {
        let line = fields.join(",");
        // Readers pass over an empty line.
        writeln!(out, "{}", if line.is_empty() { "\"\"" } else { &line })
    };
    record(table.columns.iter().map(|column| text_field(&column.0)).collect())?;
    table.rows.iter().try_for_each(|row| record(row.iter().map(field).collect()))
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

fn markdown_table(table: &Table) -> String {
    let row = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let titles = row(table.columns.iter().map(|column| escaped(&(&column.0).into())).collect());
    let alignment = |column: usize| if table.is_numeric(column) { "---:" } else { "---" }.into();
    let rule = row((0..table.columns.len()).map(alignment).collect());
    let rows = table.rows.iter().map(|cells| row(cells.iter().map(|cell| escaped(&cell.line())).collect()));
    [titles, rule].into_iter().chain(rows).collect::<Vec<_>>().join("\n")
}

fn fenced(lines: &[Line]) -> String {
    let code: Vec<String> = lines.iter().map(|line| line.text().trim_end().to_owned()).collect();
    let fence = "`".repeat(3 + code.iter().map(|line| line.matches('`').count()).max().unwrap_or(0));
    format!("{fence}\n{}\n{fence}", code.join("\n"))
}

/// Charts have no form in Markdown, and are left to SVG.
pub fn markdown(title: &str, page: &Page) -> String {
    let part = |block: &Block| match block {
        Block::Text(paragraphs) => paragraphs
            .iter()
            .map(escaped)
            .map(|text| if text.starts_with(['-', '+', '=']) { format!("\\{text}") } else { text })
            .collect::<Vec<_>>()
            .join("\n\n"),
        Block::Code(lines) => fenced(lines),
        Block::Diagram(_) => fenced(&draw::alone(block, 100, Pen { glyphs: Glyphs::Braille, colour: false })),
        Block::Facts(facts) => facts
            .iter()
            .map(|(name, value)| format!("- {}: {}", escaped(&name.into()), escaped(value)))
            .collect::<Vec<_>>()
            .join("\n"),
        Block::Table(table) => markdown_table(table),
        Block::Bars(bars) if !bars.are_amounts() => markdown_table(&bars.table()),
        _ => String::new(),
    };
    let parts = [format!("# {}", escaped(&title.into()))].into_iter().chain(page.leaves().map(part));
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n\n") + "\n"
}
