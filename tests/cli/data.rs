//! Files as people really save them give the same result as clean ones, or a message that names the cause.

use crate::support::*;

/// `keys` go beside `csv` in the table of sizes.
fn towns(keys: &str) -> String {
    format!(
        r#"time.end = 1
        sets.town = ["Tumbes", "Jaén"]
        parameters."size[town]" = {{ csv = "d.csv", key = "town", column = "size"{keys} }}
        states."x[town]" = "size[town]"
        model.equations = "x[i]' = 0""#
    )
}

#[track_caller]
fn assert_start(folder: &Folder, expected: &[f64], case: &str) {
    let series = &folder.json("run m.toml --at 0")["series"];
    assert_eq!(numbers(series), expected, "{case:?}");
}

fn encodings(text: &str) -> [(&'static str, Vec<u8>); 8] {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    [
        ("UTF-8", text.into()),
        ("UTF-16LE with a mark", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE with a mark", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE", utf16(text, u16::to_le_bytes)),
        ("UTF-8 with a mark", marked.into()),
        ("Windows-1252", text.chars().map(|letter| u8::try_from(letter).unwrap()).collect()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
    ]
}

#[test]
fn no_encoding_or_line_ending_changes_the_result() {
    let (scenario, table) = (towns(""), "town,size\nTumbes,1234.5\nJaén,20\n");
    for (case, bytes) in encodings(table) {
        assert_start(&model(&scenario).with("d.csv", bytes), &[1234.5, 20.0], case);
    }
    for (case, bytes) in encodings(&scenario) {
        assert_start(&Folder::empty().with("m.toml", bytes).with("d.csv", table), &[1234.5, 20.0], case);
    }
}

#[test]
fn a_stray_byte_does_not_garble_the_accents_of_a_utf_8_file() {
    let table = ["town,size,note\nJaén,20,\nTumbes,1,20 ".as_bytes(), b"\xb0C\n"].concat();
    assert_start(&model(&towns("")).with("d.csv", table), &[1.0, 20.0], "a degree sign in Windows-1252");
}

#[test]
fn an_accent_is_the_same_joined_to_its_letter_or_apart() {
    let spellings = ["é", "e\u{301}"];
    for (in_scenario, in_table) in spellings.into_iter().flat_map(|a| spellings.map(|b| (a, b))) {
        let folder = model(&towns("").replace("d.csv", "é.csv").replace('é', in_scenario))
            .with(&format!("{in_table}.csv"), format!("town,size\nTumbes,1\nJa{in_table}n,2\n"));
        assert_start(&folder, &[1.0, 2.0], in_table);
        let series = &folder.json(&format!("run m.toml --at 0 --set size[Ja{in_table}n]=3"))["series"];
        assert_eq!(series["x[Jaén]"][0], 3.0);
    }
}

#[test]
fn the_fences_of_a_pasted_list_are_not_labels() {
    let folder = model(&towns("").replace(r#"["Tumbes", "Jaén"]"#, r#"{ csv = "list.csv", column = "town" }"#))
        .with("list.csv", "```\ntown\nJaén\nTumbes\n```\n")
        .with("d.csv", "town,size\nTumbes,1\nJaén,2\n");
    assert_start(&folder, &[2.0, 1.0], "fenced");
}

#[test]
fn no_habit_of_a_spreadsheet_changes_the_result() {
    let tables = [
        "size,note,town\n20,\"far, north\",Jaén\n1234.5,,Tumbes",
        "town;size\nTumbes;1234,5\nJaén;20\n",
        "town\tsize\nTumbes\t1234.5\nJaén\t2e1\n",
        "town;size\nTumbes;1.234,5\nJaén;20\n",
        "town,size\nTumbes,\"1,234.5\"\nJaén,20\n",
        "town,size\nTumbes,\"1234,5\"\nJaén,20\n",
        "town;size\nTumbes;1\u{a0}234,5\nJaén;20,000\n",
        "sep=;\ntown;size\nTumbes;1234,5\nJaén;20\n",
        "Census, 2017\n\ntown;size\nTumbes;1234,5\n;\n\nJaén;20\n;\n",
        "```csv\ntown,size\nTumbes,1234.5\nJaén,20\n```\n",
        "town,size,note\nTumbes,1234.5,a 5\" pipe\nJaén,20,\"two\n\"\"lines\"\"\"",
        " Town , SIZE ,,\n Tumbes , 1234.5 ,,\nJaén\u{a0},20,,\n",
    ];
    for table in tables {
        assert_start(&model(&towns("")).with("d.csv", table), &[1234.5, 20.0], table);
    }
}

#[test]
fn a_number_with_two_readings_is_settled_by_the_file_or_by_a_key_and_never_guessed() {
    let table = "town;size\nTumbes;1.234\nJaén;20\n";
    model(&towns("")).with("d.csv", table).run("run m.toml").exits(2).says(&["d.csv:2:8", "`1.234`", "decimal ="]);
    let cases = [
        (", decimal = ','", "20", [1234.0, 20.0]),
        (", decimal = '.'", "20", [1.234, 20.0]),
        ("", "20,5", [1234.0, 20.5]),
        ("", "20.5", [1.234, 20.5]),
    ];
    for (key, other, expected) in cases {
        assert_start(&model(&towns(key)).with("d.csv", table.replace("20", other)), &expected, other);
    }
}

#[test]
fn a_wrong_table_is_refused_with_its_cause() {
    let cases: [(&str, &[&str]); 12] = [
        ("town,size\nTumbes,1\n,2\n", &["d.csv:3:1", "cannot be empty"]),
        ("town,size\nTumbes,5%%\nJaén,2\n", &["d.csv:2:8", "not a number"]),
        ("town,note,size\nTumbes,a 5\" pipe,x\nJaén,,2\n", &["d.csv:2:18", "not a number"]),
        ("town,size,note\nTumbes,1,\"far\nJaén,2,near\n", &["d.csv:2:10", "never closed"]),
        ("town,size\nTumbes,1\nJaen,2\n", &["d.csv:3:1", "`Jaen`", "`Jaén`"]),
        ("town,size\nTumbes,1\n", &["no value", "Jaén"]),
        ("town,size\nTumbes,1\nJaén,2\nTumbes,3\n", &["d.csv:4:1", "twice"]),
        ("town,sise\nTumbes,1\nJaén,2\n", &["no column `size`", "`sise`"]),
        ("town,size\nTumbes,n/a\nJaén,2\n", &["d.csv:2:8", "not a number"]),
        ("town,size\nTumbes,\nJaén,2\n", &["d.csv:2", "no `size`"]),
        ("town,size\nTumbes,1,5\nJaén,2\n", &["d.csv:2", "3 cells"]),
        ("", &["empty"]),
    ];
    for (table, cause) in cases {
        model(&towns("")).with("d.csv", table).run("run m.toml").exits(2).says(cause).prints_nothing();
    }
}

#[test]
fn a_data_path_starts_at_the_scenario() {
    let folder = Folder::empty()
        .with("study/m.toml", towns(""))
        .with("study/d.csv", "town,size\nTumbes,1\nJaén,2\n")
        .with("d.csv", "town,size\nTumbes,8\nJaén,9\n");
    assert_eq!(numbers(&folder.json("run study/m.toml --at 0")["series"]), [1.0, 2.0]);
}

/// Starts each `x[i, j]` at an expression of the table `c`, whose keys beside `csv` are given.
fn pairs(keys: &str, start: &str, table: &str) -> Folder {
    let text = format!(
        r#"time.end = 1
        sets.n = ["a", "b"]
        parameters."c[n, n]" = {{ csv = "d.csv"{keys} }}
        states."x[i in n, j in n]" = "{start}"
        model.equations = "x[i, j]' = 0""#
    );
    model(&text).with("d.csv", table)
}

#[test]
fn a_grid_is_matched_by_label_and_never_by_position() {
    assert_start(&pairs("", "c[i, j]", ",b,a\na,2,1\nb,4,3\n"), &[1.0, 2.0, 3.0, 4.0], "shuffled");
}

#[test]
fn a_grid_with_words_among_its_numbers_is_told_its_form() {
    for table in ["a,b,id\n1,2,a\n3,4,b\n", ",a,b,note\na,1,2,checked\nb,3,4,checked\n"] {
        pairs("", "c[i, j]", table).run("run m.toml").exits(2).says(&["d.csv:2:", "first column"]);
    }
}

#[test]
fn a_missing_pair_is_zero_and_sparsity_changes_no_result() {
    let cases = [
        ("", "c[i, j]", [0.0, 3.0, 0.0, 0.0]),
        (", symmetric = true", "c[i, j]", [0.0, 3.0, 3.0, 0.0]),
        ("", "c[j, i]", [0.0, 0.0, 3.0, 0.0]),
        ("", "1 - c[i, j]", [1.0, -2.0, 1.0, 1.0]),
        ("", "2^c[i, j]", [1.0, 8.0, 1.0, 1.0]),
        ("", "if(c[i, j] > 0, 0, 5)", [5.0, 0.0, 5.0, 5.0]),
        ("", "sum(k in n, max(c[i, k], 1))", [4.0, 4.0, 2.0, 2.0]),
        ("", "c[i, j] + c[j, i] / 3", [0.0, 3.0, 1.0, 0.0]),
    ];
    for (symmetric, start, expected) in cases {
        let keys = format!(", key = ['from', 'to'], column = 'cars'{symmetric}");
        assert_start(&pairs(&keys, start, "from,to,cars\na,b,3\n"), &expected, start);
    }
}

/// Its metric is the day, counted from 1 January 2020, on which an input steps up: that of `date`.
fn dated(first: &str, date: &str, key: &str) -> Folder {
    let text = format!(
        r#"time = {{ end = 200, date = 2020-01-01 }}
        inputs.open = {{ csv = "d.csv", key = "date", column = "open", between = "step"{key} }}
        states.x = 0
        model.equations = "x' = 1 - open"
        metrics.day = "final(x)""#
    );
    model(&text).with("d.csv", format!("date;open\n{date};1\n{first};0\n"))
}

#[test]
fn a_date_with_two_readings_is_settled_by_the_file_or_by_a_key_and_never_guessed() {
    dated("01/01/2020", "03/04/2020", "").run("run m.toml").exits(2).says(&["`03/04/2020`", "dates ="]);
    let cases = [
        ("2020-01-01", "2020-04-03", "", 93.0),
        ("1 de enero de 2020", "3 de abril de 2020", "", 93.0),
        ("13/01/2020", "03/04/2020", "", 93.0),
        ("01/13/2020", "03/04/2020", "", 63.0),
        ("01/01/2020", "03/04/2020", ", dates = 'dmy'", 93.0),
        ("01/01/2020", "03/04/2020", ", dates = 'mdy'", 63.0),
    ];
    for (first, date, key, day) in cases {
        assert_close(&dated(first, date, key).json("run m.toml")["metrics"]["day"], day, 1e-12);
    }
}

#[test]
fn a_table_from_another_program_is_told_its_own_fix() {
    let cases = [
        ("town, size\n\"Tumbes\", \"1,500.5\"\n", "space before"),
        ("\"town\"\t\"size\"\n\"1\"\t\"Tumbes\"\t1\n\"2\"\t\"Jaén\"\t2\n", "row.names"),
        ("town;size\nTumbes;1\nJaén;2\nFuente: INEI\n", "delete the row"),
        ("town;size\nTumbes;1\nJaén;2\nTotal;3\n", "delete the row"),
    ];
    for (table, fix) in cases {
        model(&towns("")).with("d.csv", table).run("run m.toml").exits(2).says(&[fix]);
    }
}

#[test]
fn no_command_writes_over_a_file_that_it_reads() {
    let (table, other) = ("town,size\nTumbes,1\nJaén,2\n", "\"size={csv='e.csv', key='town', column='size'}\"");
    let folder = model(&towns("")).with("d.csv", table).with("e.csv", table).with("m.txt", towns(""));
    folder.write("broken.toml", towns("").replace("x[i]'", "y[i]'"));
    let calls = [
        "run m.toml -o ./d.csv".to_owned(),
        "check m.toml -o d.csv".to_owned(),
        "check broken.toml -o d.csv".to_owned(),
        "check m.txt -o m.txt".to_owned(),
        "verify m.toml -o d.csv".to_owned(),
        format!("run m.toml --set {other} -o e.csv"),
        format!("sweep m.toml --over {other} -o e.csv"),
    ];
    for call in calls {
        folder.run(&call).exits(2);
        assert_eq!(
            [folder.read("d.csv"), folder.read("e.csv"), folder.read("m.txt")],
            [table, table, &towns("")],
            "{call}"
        );
    }
    folder.run("check m.toml -o report.csv").exits(0);
    folder.run("check broken.toml -o report.csv").exits(2);
    assert!(folder.read("report.csv").contains("broken.toml"));
}

#[test]
fn a_column_that_is_not_used_settles_no_decimal_mark() {
    // The table, its first size, and whether that is in doubt.
    let cases = [
        ("town,wards,size\nTumbes,\"1,2\",1.250\nJaén,3,2\n", 1.25, true),
        ("town,lat,size\nTumbes,-3.57,1.250\nJaén,3,2\n", 1.25, false),
        ("town,lat,size\nTumbes,-3.57,\"1,250\"\nJaén,3,2\n", 1250.0, true),
        ("town;wards;size\nTumbes;1,2;1.250\nJaén;3;2\n", 1250.0, true),
        ("town\tlat\tsize\nTumbes\t-3.57\t1.250\nJaén\t3\t2\n", 1.25, true),
        ("town;wards;size\nTumbes;1,2;1.25\nJaén;3;2\n", 1.25, false),
        ("town;wards;size\nTumbes;1,2;1250\nJaén;3;2\n", 1250.0, false),
    ];
    for (table, size, is_doubtful) in cases {
        let folder = model(&towns("")).with("d.csv", table);
        assert_start(&folder, &[size, 2.0], table);
        let said = folder.run("run m.toml").stderr;
        assert_eq!(said.contains("d.csv:2") && said.contains(&format!("is read as {size},")), is_doubtful, "{said}");
        assert_eq!(said.is_empty(), !is_doubtful, "{said}");
    }
    let stated = model(&towns(", decimal = '.'")).with("d.csv", cases[3].0);
    assert_start(&stated, &[1.25, 2.0], "stated");
    assert_eq!(stated.run("run m.toml").stderr, "");
}

/// Its metric is the day, counted from `start`, of the last of these dates.
fn series(start: &str, dates: &str, key: &str) -> Folder {
    let text = format!(
        r#"time = {{ end = 2000, date = {start} }}
        inputs.open = {{ csv = "d.csv", key = "date", column = "open", between = "step"{key} }}
        states.x = 0
        model.equations = "x' = 1 - open"
        metrics.day = "final(x)""#
    );
    model(&text).with("d.csv", format!("date,open\n{},1\n", dates.replace(' ', ",0\n")))
}

#[test]
fn a_year_of_two_digits_may_come_first_and_is_never_guessed_in_silence() {
    // The start, the dates, the key, the last date's day, and what the warning says.
    let cases = [
        (
            "2020-05-18",
            "20-05-18 20-05-19 20-05-20 20-05-21",
            "",
            3.0,
            "is read as 2020-05-18, but could be 2018-05-20",
        ),
        ("2020-05-01", "20/05/18 20/05/25 20/06/01", "", 31.0, "is read as 2020-05-18"),
        ("2020-11-01", "20-11-01 20-12-01 21-01-01 21-12-01", "", 395.0, "is read as 2020-11-01"),
        ("2020-05-18", "20-May-18 20-May-19", "", 1.0, "is read as 2020-05-18"),
        ("2018-05-20", "20-05-18 20-05-19", "", 365.0, "is read as 2018-05-20, but could be 2020-05-18"),
        ("2020-05-18", "20-05-18 20-05-19", ", dates = 'ymd'", 1.0, ""),
        ("2018-05-20", "20-05-18 20-05-19", ", dates = 'dmy'", 365.0, ""),
        ("1999-05-18", "99-05-18 99-05-19", "", 1.0, ""),
        ("2020-05-18", "18.05.20 19.05.20 20.05.20 21.05.20", "", 3.0, ""),
        ("2020-05-18", "18-May-20 25-May-20 01-Jun-20", "", 14.0, ""),
        ("2020-05-18", "5/18/20 5/19/20", "", 1.0, ""),
        ("2020-01-01", "20/11/20 20/12/20 20/01/21", "", 385.0, ""),
    ];
    for (start, dates, key, day, warning) in cases {
        let outcome = series(start, dates, key).run("run m.toml --format json").exits(0).says(&[warning]);
        assert_eq!(outcome.stderr.is_empty(), warning.is_empty(), "{dates}: {}", outcome.stderr);
        assert_close(&outcome.json()["metrics"]["day"], day, 1e-9);
    }
}

#[test]
fn a_mistyped_day_does_not_turn_a_column_of_dates_round() {
    let folder = series("2020-04-29", "29-04-20 30-04-20 31-04-20", "");
    folder.run("run m.toml").exits(2).says(&["d.csv:4", "`31-04-20`"]);
}
