//! The layouts that health offices publish, with invented numbers.

use crate::support::*;

const LONG: &str = "date,state,code,cases\n2021-03-01,North,06,5\n2021-03-01,South,17,100\n\
    2021-03-02,North,06,12\n2021-03-02,South,17,130\n2021-03-04,North,06,20\n2021-03-04,South,17,131\n";
const WIDE: &str = "Province,Country,Lat,3/12/21,3/13/21,3/14/21\n,Alba,1.5,1,2,4\n\
    East,\"Bora, South\",2.5,10,20,40\nWest,\"Bora, South\",3.5,100,200,400\n";
const TITLED: &str = "Table 1: deaths,,,,,,\n,,,,,,\nWeek number,,1 ,2 ,3 ,,\n\
    Week beginning,,1-Mar-21,8-Mar-21,15-Mar-21,Year to Date,\nAll,,3,5,998,,\"1,006\"\n,15-44,0,1,2,,3\n";
const BLANKS: &str =
    "Date,A,B\n01 Mar 2021,1,\n02 Mar 2021,2,10\n03 Mar 2021,3,NA\n04 Mar 2021,4,X\n05 Mar 2021,5,17\n";
const CASES: &str = "id,onset,sex\n1,2021-03-04 09:00,f\n2,2021-03-02 23:00,m\n3,2021-03-04 10:30,m\n4,,f\n";
const PYRAMID: &str = "Age,M,F\n0-4,1,2\n5-9,10,20\n10-14,100,200\n15+,1000,2000\n";
const COUNTRIES: &str = "Area,Year (as of 1 July),age0,age5,age10,Total\nAlba,2020,1.5,2,3,6.5\nBora,2020,4,5,6,15\n";

type Rows<'a> = &'a [(f64, f64)];

#[test]
fn each_layout_of_a_series_gives_its_rows() {
    let cases: [(&str, &str, Rows<'_>); 11] = [
        (LONG, "key = 'date', column = 'cases', where.state = 'North'", &[(0.0, 5.0), (1.0, 12.0), (3.0, 20.0)]),
        (LONG, "key = 'date', column = 'cases', where.code = 6, cumulative = true", &[(1.0, 7.0), (3.0, 8.0)]),
        (LONG, "key = 'date', column = 'cases', repeats = 'sum'", &[(0.0, 105.0), (1.0, 142.0), (3.0, 151.0)]),
        (WIDE, "wide = true, where.Country = 'Alba'", &[(11.0, 1.0), (12.0, 2.0), (13.0, 4.0)]),
        (
            WIDE,
            "wide = true, where.Country = 'Bora, South', repeats = 'sum', cumulative = true",
            &[(12.0, 110.0), (13.0, 220.0)],
        ),
        (TITLED, "wide = true, where.'Week beginning' = 'All'", &[(0.0, 3.0), (7.0, 5.0), (14.0, 998.0)]),
        (TITLED, "wide = true, where.'' = '15-44'", &[(0.0, 0.0), (7.0, 1.0), (14.0, 2.0)]),
        (BLANKS, "key = 'Date', column = 'B', missing = 'skip', cumulative = true", &[(4.0, 7.0)]),
        (BLANKS, "key = 'Date', column = ['A', 'B'], missing = 'skip'", &[(1.0, 12.0), (4.0, 22.0)]),
        (CASES, "key = 'onset', repeats = 'count', missing = 'skip'", &[(1.0, 1.0), (2.0, 0.0), (3.0, 2.0)]),
        ("t,s,v\n0,a\u{a0}b,1\n1,a b,2\n", "key = 't', column = 'v', where.s = 'a b'", &[(0.0, 1.0), (1.0, 2.0)]),
    ];
    for (table, keys, expected) in cases {
        let folder = with_input(keys, table);
        assert_eq!(rows_of(&folder, "c"), expected, "{keys}");
        assert_eq!(folder.run("run m.toml").stderr, "", "{keys}");
    }
}

#[test]
fn a_count_of_cases_adds_up_to_the_rows() {
    let entry = "inputs.c = { file = 'd.csv', between = 'step', key = 'onset', repeats = 'count', missing = 'skip' }";
    let folder = with_data(&format!("{entry}\nmetrics.all = 'integral(c)'"), CASES);
    assert_close(&folder.json("run m.toml")["metrics"]["all"], 3.0, 1e-12);
}

#[test]
fn a_series_that_cannot_be_read_is_shown_the_key_that_reads_it() {
    let cases: [(&str, &str, &[&str]); 7] = [
        (
            LONG,
            "key = 'date', column = 'cases'",
            &["d.csv:3:1", "differs in `state`", r#"where = { state = "North" }"#],
        ),
        (LONG, "key = 'date', column = 'cases', where.state = 'East'", &["`North`, `South`"]),
        (BLANKS, "key = 'Date', column = 'B'", &["d.csv:2", r#"missing = "skip""#]),
        (WIDE, "wide = true, where.Country = 'Bora, South'", &["`Province`", r#"repeats = "sum""#]),
        (WIDE, "key = 'date', column = 'Alba'", &["wide = true"]),
        ("t,s,v\n0,a,1\n0,b,1\n\n1,b,1\n1,a,oops\n", "key = 't', column = 'v', where.s = 'a'", &["d.csv:6:5"]),
        ("t,n,s,v\n0,x,a,1\n1,y, z,a,2\n", "key = 't', column = 'v', where.s = 'a'", &["d.csv:3", "5 cells"]),
    ];
    for (table, keys, phrases) in cases {
        with_input(keys, table).run("check m.toml").exits(2).says(phrases);
    }
}

#[test]
fn what_is_likely_a_mistake_draws_a_warning() {
    let cases = [
        ("t,s,v\n0,a,5\n1,a,9\n2,a,8\n", "cumulative = true", "from 9 to 8 at `2`"),
        ("t,s,v\n51,a,1\n52,a,1\n1,a,1\n2,a,1\n", "where.s = 'a'", "`1` follows `52`"),
        ("t,s,v\n0,Pará,1\n1,PARA,1\n", "where.s = 'Pará'", "`PARA`"),
        ("t,s,v\n0,Acre,1\n1,\"Acre\nrevised\",1\n", "where.s = 'Acre'", "line 3 of the file"),
        ("t,s,v\n0,a,1\n", "where.s = ['a', 'b']", "has `b`"),
    ];
    for (table, keys, warning) in cases {
        with_input(&format!("key = 't', column = 'v', {keys}"), table).run("run m.toml").exits(0).says(&[warning]);
    }
}

fn with_table(labels: &str, subscripts: &str, keys: &str, table: &str) -> Folder {
    with_data(&format!("sets.age = {labels}\nparameters.'p[{subscripts}]' = {{ file = 'd.csv', {keys} }}"), table)
}

#[test]
fn each_layout_of_a_list_gives_its_values() {
    let cases = [
        (
            PYRAMID,
            "key = 'Age', column = ['M', 'F'], groups = { a = '0-4', b = ['5-9', '10-14', '15+'] }",
            [3.0, 3330.0],
        ),
        (COUNTRIES, "wide = true, where.Area = 'Bora', groups = { a = 'age0', b = ['age5', 'age10'] }", [4.0, 11.0]),
        ("Area,Year,0-4,5+,Total\nAlba,2020,1,2,3\n", "wide = true, labels = 'position'", [1.0, 2.0]),
        ("7\n8\n", "labels = 'position'", [7.0, 8.0]),
        ("n,v\nx,7\ny,8\n", "labels = 'position', column = 'v'", [7.0, 8.0]),
        ("g,v\nb,1\na,2\nb,4\n", "key = 'g', column = 'v', repeats = 'sum'", [2.0, 5.0]),
        ("g\nb\na\nb\n", "key = 'g', repeats = 'count'", [1.0, 2.0]),
    ];
    for (table, keys, expected) in cases {
        let folder = with_table("['a', 'b']", "age", keys, table);
        assert_eq!(numbers(&folder.json("show m.toml")["parameters"]), expected, "{keys}");
    }
    let unmerged = with_table("['0-4', '5+']", "age", "key = 'Age', column = 'M'", PYRAMID);
    unmerged.run("check m.toml").exits(2).says(&[r#"groups = { "5+" = ["5-9", "10-14", "15+"] }"#]);
}

#[test]
fn a_matrix_by_position_must_have_the_size_of_its_sets() {
    let matrix = |table: &str| with_table("['a', 'b']", "age, age", "labels = 'position'", table);
    let forms = ["1.5,2\n3,4\n", "X1,X2\n1.5,2\n3,4\n", "1,5;2\n3;4\n", ",0,1\n0,1.5,2\n1,3,4\n", "u,1.5,2\nv,3,4\n"];
    for table in forms {
        assert_eq!(numbers(&matrix(table).json("show m.toml")["parameters"]), [1.5, 2.0, 3.0, 4.0], "{table}");
    }
    matrix("1,2\n3,4\n5,6\n").run("check m.toml").exits(2).says(&["3 by 2", "2 by 2"]);
    matrix("1,2\n,4\n").run("check m.toml").exits(2).says(&["d.csv:2:1", "empty"]);
}

#[test]
fn an_input_with_subscripts_has_a_series_for_each_label() {
    let text = r#"time = { date = 2021-03-01, end = 4 }
        sets.state = ["South", "North", "West"]
        parameters."level[state]" = [1, 2, 3]
        inputs."c[state]" = { file = "d.csv", key = "date", by = "state", column = "cases", between = "step" }
        inputs."c[West]" = { points = [[0, 7]], between = "step" }
        inputs."d[state]" = { points = [[0, 0], [3, "level[state]"]], between = "step" }
        states."x[state]" = 0
        model.equations = "x[i]' = c[i] + d[i]""#;
    let ends = &model(text).with("d.csv", LONG).json("run m.toml --at 4")["series"];
    assert_all_close(ends, &[100.0 + 260.0 + 131.0 + 1.0, 5.0 + 24.0 + 20.0 + 2.0, 28.0 + 3.0], 1e-12);
    let without_west = text.replace("inputs.\"c[West]\"", "inputs.other");
    model(&without_west).with("d.csv", LONG).run("check m.toml").exits(2).says(&["no rows for `c[West]`"]);
}

/// The reader takes a file in pieces of 4 MB, whose ends fall inside rows, quotes and line endings.
#[test]
fn a_file_of_several_pieces_loses_no_row_and_no_line() {
    let row = |day: usize| format!("{day},Jaén,\"two\r\nlines\",1\r\n{day},other,{},9\r\n", "-".repeat(200));
    let table = format!("t,town,note,v\r\n{}", (0..40_000).map(row).collect::<String>());
    let keys = "key = 't', column = 'v', where.town = 'Jaén'";
    let utf16: Vec<u8> = table.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let expected: Vec<(f64, f64)> = (0..40_000).map(|day| (f64::from(day), 1.0)).collect();
    assert!(rows_of(&with_input(keys, &table), "c") == expected);
    assert!(rows_of(&with_input(keys, utf16), "c") == expected);
    with_input(keys, table + "0,Jaén,,1\r\n").run("check m.toml").exits(2).says(&["d.csv:120002:1", "line 2,"]);
}

#[test]
fn the_entry_that_data_prints_reads_the_file() {
    for table in [LONG, WIDE, TITLED, BLANKS, CASES, PYRAMID, COUNTRIES, "1.5,2\n3,4\n"] {
        let entry = &Folder::empty().with("d.csv", table).json("data d.csv")["entry"];
        with_data(entry.as_str().expect(table), table).run("check m.toml").exits(0);
    }
}

#[test]
fn data_tells_the_kinds_of_the_columns_and_their_contents() {
    let columns = &Folder::empty().with("d.csv", format!("A title\n{LONG}")).json("data d.csv")["columns"];
    assert_eq!(columns[0]["range"], serde_json::json!(["2021-03-01", "2021-03-04"]));
    assert_eq!(columns[1]["values"], serde_json::json!(["North", "South"]));
    assert_eq!(numbers(&columns[3]["range"]), [5.0, 131.0]);
}

#[test]
fn a_scenario_named_data_still_opens_without_a_command() {
    let folder = Folder::empty().with("data.toml", DECAY).with("d.csv", LONG);
    for call in ["data", "data --set k=1", "data sir"] {
        folder.run(call).says(&["terminal"]);
    }
    assert_eq!(folder.json("data d.csv")["rows"], 6);
    Folder::empty().run("data").exits(2).says(&["<FILE>"]);
}
