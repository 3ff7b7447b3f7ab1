//! Workbooks, written here with no more than a reader needs.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::support::*;

fn archive(parts: &[(&str, String)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        writer.start_file(*name, SimpleFileOptions::default()).unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// Two sheets: `Notes`, and `Cases` with these rows from its third on. A number after `@` is formatted as a date.
fn xlsx(rows: &[&[&str]]) -> Vec<u8> {
    let cell = |row: usize, (column, text): (char, &&str)| match (text.strip_prefix('@'), text.parse::<f64>()) {
        (Some(serial), _) => format!(r#"<c r="{column}{row}" s="1"><v>{serial}</v></c>"#),
        (_, Ok(_)) => format!(r#"<c r="{column}{row}"><v>{text}</v></c>"#),
        _ => format!(r#"<c r="{column}{row}" t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let row = |(row, cells): (usize, &&[&str])| {
        format!(r#"<row r="{row}">{}</row>"#, ('A'..).zip(*cells).map(|one| cell(row, one)).collect::<String>())
    };
    let sheet = |rows: String| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link =
        |id: &str, kind: &str, to: &str| format!(r#"<Relationship Id="{id}" Type="{kinds}/{kind}" Target="{to}"/>"#);
    let links = link("a", "worksheet", "worksheets/a.xml") + &link("b", "worksheet", "worksheets/b.xml");
    let sheets = r#"<sheet name="Notes" sheetId="1" r:id="a"/><sheet name="Cases" sheetId="2" r:id="b"/>"#;
    archive(&[
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", link("w", "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{kinds}"><sheets>{sheets}</sheets></workbook>"#)),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        (
            "xl/styles.xml",
            r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#.into(),
        ),
        ("xl/worksheets/a.xml", sheet(String::new())),
        ("xl/worksheets/b.xml", sheet((3..).zip(rows).map(row).collect())),
    ])
}

const KEYS: &str = "key = 'date', column = 'cases'";

#[test]
fn a_sheet_is_read_with_its_dates_and_its_exact_numbers() {
    let book = xlsx(&[&["Weekly report"], &["date", "cases"], &["@44257", "1.234", "a note"], &["@44258", "20"]]);
    assert_eq!(rows_of(&with_input(&format!("{KEYS}, sheet = 'Cases'"), &book), "c"), [(1.0, 1.234), (2.0, 20.0)]);
    with_input(KEYS, &book).run("check m.toml").exits(2).says(&["Notes, Cases", "sheet ="]);
    with_input(&format!("{KEYS}, sheet = 'Casos'"), &book).run("check m.toml").exits(2).says(&["`Cases`"]);
}

#[test]
fn a_fault_in_a_sheet_is_told_by_its_row() {
    let book = xlsx(&[&["date", "cases"], &["@44257", "1"], &["@44258", "few"]]);
    with_input(&format!("{KEYS}, sheet = 'Cases'"), book).run("check m.toml").exits(2).says(&["d.csv:5:", "`few`"]);
}

#[test]
fn an_open_document_is_read_too() {
    let text = |word: &str| {
        format!(r#"<table:table-cell office:value-type="string"><text:p>{word}</text:p></table:table-cell>"#)
    };
    let values = r#"<table:table-cell office:value-type="date" office:date-value="2021-03-03"/><table:table-cell office:value-type="float" office:value="2.5"/>"#;
    let rows =
        [text("date") + &text("cases"), values.into()].map(|row| format!("<table:table-row>{row}</table:table-row>"));
    let table = format!(r#"<table:table table:name="Only">{}</table:table>"#, rows.concat());
    let book = archive(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet".into()),
        ("META-INF/manifest.xml", "<manifest:manifest/>".into()),
        ("content.xml", format!("<office:document-content>{table}</office:document-content>")),
    ]);
    assert_eq!(rows_of(&with_input(KEYS, book), "c"), [(2.0, 2.5)]);
}

#[test]
fn a_workbook_is_refused_if_it_says_it_is_too_large_or_is_larger_than_it_says() {
    /// From the start of a part's entry in the archive's directory to its unpacked size.
    const SIZE_AT: usize = 24;
    for (stated, cause) in [(2u32 << 30, "limit of 1 GB"), (5, "cannot be read as a workbook")] {
        let mut book = xlsx(&[&["date", "cases"]]);
        let entry = book.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
        book[entry + SIZE_AT..][..4].copy_from_slice(&stated.to_le_bytes());
        with_input(KEYS, book).run("check m.toml").exits(2).says(&[cause]);
    }
}
