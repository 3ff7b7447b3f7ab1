//! The user's text stays text, whatever it is written into.

use crate::support::*;

/// `text` is the inside of a TOML string, and stands wherever free text may.
fn labelled(text: &str) -> Folder {
    model(&format!(
        r#"title = "{text}"
        about = "{text}"
        source = "{text}"
        notice = "{text}"
        time = {{ end = 10, date = 2020-05-08 }}
        sets.group = ["{text}"]
        parameters.k = {{ value = 0.1, about = "{text}" }}
        states."x[group]" = 1
        controls."u[group]" = {{ min = 0, max = 1 }}
        model.equations = "x[i]' = -(k + u[i]) * x[i]"
        objective.minimize = "integral(sum(i in group, x[i] + u[i]^2))"
        metrics."left[group]" = "final(x[group])"
        variants."{text}".about = "{text}"
        sweeps.all.over.variant = ["{text}"]
        checks = [{{ value = "k", expect = 0.1, printed = "{text}", note = "{text}" }}]"#
    ))
}

#[track_caller]
fn assert_no_controls(outcome: &Outcome) {
    for text in [&outcome.stdout, &outcome.stderr] {
        assert!(!text.replace("\r\n", "\n").contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
    }
}

#[test]
fn escape_sequences_reach_no_output() {
    let folder = labelled(r"mark\u001b[31m\u0007\u009b2J");
    for command in ["show", "run", "optimize", "calendar", "equilibria", "sweep", "verify"] {
        for format in ["table", "csv", "json", "markdown"] {
            assert_no_controls(&folder.run(&format!("{command} m.toml --format {format}")).exits(0));
        }
    }
    for call in ["run m.toml --plot", "run m.toml --format svg", "calendar m.toml --format ics"] {
        let outcome = folder.run(call).exits(0);
        assert!(outcome.stdout.contains("mark"), "{call}");
        assert_no_controls(&outcome);
    }
}

#[test]
fn escape_sequences_reach_no_message() {
    let folder = model(&format!("{DECAY}title = 'mark\x1b[31m'"));
    for call in ["run m.toml", "run 'mark\x1b[31m'", "run sir --set 'mark\x1b[31m=1'", "run sir '--mark\x1b[31m'"] {
        assert_no_controls(&folder.run(call).exits(2).says(&["mark"]));
    }
}

#[test]
fn no_csv_cell_is_a_formula() {
    for formula in ["=1+1", "+A1", "-A1", "@SUM(A1)"] {
        for command in ["sweep", "verify"] {
            let text = labelled(formula).run(&format!("{command} m.toml --format csv")).exits(0).stdout;
            let rows: Vec<csv::StringRecord> = csv::Reader::from_reader(text.as_bytes()).records().flatten().collect();
            let cells: Vec<&str> = rows.iter().flatten().filter(|cell| cell.ends_with(formula)).collect();
            assert!(!cells.is_empty() && cells.iter().all(|cell| cell.starts_with('\'')), "{text}");
        }
    }
}

#[test]
fn a_label_with_a_comma_or_a_quote_is_one_csv_cell() {
    let text = labelled(r#"Lima, \"centro\""#).run("run m.toml --format csv").exits(0).stdout;
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    assert!(reader.headers().unwrap().iter().any(|name| name == r#"x[Lima, "centro"]"#), "{text}");
    assert!(reader.records().all(|row| row.is_ok()));
}

#[test]
fn markup_is_escaped_in_svg() {
    let svg = labelled("<b>R&D</b>").run("run m.toml --format svg").exits(0).stdout;
    assert!(svg.contains("&lt;b&gt;R&amp;D&lt;/b&gt;") && !svg.contains("<b>") && !svg.contains("R&D"), "{svg}");
}

#[test]
fn markup_is_escaped_in_markdown() {
    let page = labelled("<b>a|*b* [c](d)").run("run m.toml --format markdown").exits(0).stdout;
    assert!(page.starts_with(r"# &lt;b&gt;a\|\*b\* \[c\](d)"), "{page}");
    assert!(["<b>", "a|", "*b*", "[c](d)"].iter().all(|markup| !page.contains(markup)), "{page}");
}

#[test]
fn icalendar_text_is_escaped_and_folded_and_adds_no_property() {
    let long = "é".repeat(90);
    let file = labelled(&format!(r"a;b,c\\d {long}\nEND:VEVENT")).run("calendar m.toml --format ics").exits(0).stdout;
    assert!(file.split("\r\n").all(|line| line.len() <= 75 && !line.contains('\n')), "{file}");
    let unfolded = file.replace("\r\n ", "");
    assert!(unfolded.contains(&format!(r"DESCRIPTION:a\;b\,c\\d {long}")), "{file}");
    assert_eq!(unfolded.matches("\nEND:VEVENT").count(), unfolded.matches("\nBEGIN:VEVENT").count());
}

#[test]
fn no_csv_cell_is_a_formula_where_semicolons_part_the_cells() {
    for label in ["a;=1+1", "a; @SUM(A1);", r#"a;\"-1+1"#] {
        for command in ["run", "sweep", "verify"] {
            let text = labelled(label).run(&format!("{command} m.toml --format csv")).exits(0).stdout;
            let is_formula = |cell: &str| cell.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']);
            assert!(text.contains("a;") && !text.split(';').any(is_formula), "{text}");
        }
    }
    let text = labelled("a;b").run("run m.toml --format csv").exits(0).stdout;
    assert!(text.starts_with("t,\"x[a;b]\","), "{text}");
}

#[test]
fn a_file_keeps_its_labels_in_any_locale() {
    let folder = labelled("東京 Jaén");
    for flags in ["", "--plot", "--plot --glyphs ascii"] {
        let call = format!("run m.toml {flags} -o out.txt");
        folder.run(&call).exits(0);
        let text = folder.read("out.txt");
        assert!(text.contains("x[東京 Jaén]"), "{text}");
        for locale in ["", "C"] {
            Outcome::of(command(folder.path(), &call).env("LANG", locale)).exits(0);
            assert_eq!(folder.read("out.txt"), text);
        }
    }
    assert!(folder.read("out.txt").replace("東京 Jaén", "").is_ascii());
    let piped = Outcome::of(command(folder.path(), "run m.toml").env("LANG", "")).exits(0).stdout;
    assert!(piped.contains("x[東京 Jaén]"), "{piped}");
}
