//! The page `diagram`, as text and as SVG.

use crate::support::*;

const DECAYING: &str = r#"
    time.end = 10
    sets.group = ["a", "b"]
    parameters.gamma = 0.5
    states = { "I[group]" = [300, 700], R = 0 }
    model.equations = "I[i] -> R : gamma * I[i]"
"#;

fn chain(count: usize) -> Folder {
    let states: String = (0..count).map(|at| format!("states.X{at} = 1\n")).collect();
    let flows: String = (1..count).map(|at| format!("X{} -> X{at} : X{}\n", at - 1, at - 1)).collect();
    model(&format!("time.end = 1\n{states}model.equations = \"\"\"\n{flows}\"\"\""))
}

#[test]
fn a_family_is_one_box_with_its_total() {
    // 1000 exp(-1) is 368.
    let shown = model(DECAYING).run("show m.toml --page diagram --at 2").exits(0).stdout;
    for part in ["I[i]", "γ I[i]", " 368 ", " 632 ", "Sizes at t = 2", "i runs over group (a, b)"] {
        assert!(shown.contains(part), "{shown}");
    }
    assert_eq!(shown.matches('╭').count(), 2, "{shown}");
}

#[test]
fn in_ascii_the_names_are_spelled_out() {
    let shown = model(DECAYING).run("show m.toml --page diagram --glyphs ascii").exits(0).stdout;
    assert!(
        shown.is_ascii() && shown.contains("gamma I[i]") && shown.contains("->|") && !shown.contains('?'),
        "{shown}"
    );
}

#[test]
fn the_time_is_one_within_the_run() {
    model(DECAYING).run("show m.toml --page diagram --at 11").exits(2).says(&["outside the run"]);
    model(DECAYING).run("show m.toml --page diagram --at 1,2").exits(2).says(&["one time"]);
}

#[test]
fn a_run_that_broke_down_has_no_later_sizes() {
    let folder = model("time.end = 2\nstates.x = 1\nmodel.equations = \"x' = x^2\"");
    assert!(folder.run("show m.toml --page diagram --at 0.5").exits(0).stdout.contains(" 2 "));
    assert!(folder.run("show m.toml --page diagram --at 1.5").stdout.contains("No sizes at t = 1.5"));
}

#[test]
fn labels_stay_text_in_svg() {
    let folder = model(&DECAYING.replace(r#""a", "b""#, r#""<script>", "b & c""#));
    let svg = folder.run("show m.toml --page diagram --format svg").exits(0).stdout;
    let document = roxmltree::Document::parse(&svg).unwrap();
    let text: String = document.descendants().filter(|node| node.is_text()).filter_map(|node| node.text()).collect();
    assert!(text.contains("(<script>, b & c)"), "{text}");
}

#[test]
fn a_long_chain_winds_and_a_longer_one_is_refused_in_words() {
    let shown = chain(30).run("show m.toml --page diagram").exits(0).stdout;
    assert_eq!(shown.matches(['►', '◄', '▲', '▼']).count(), 29, "{shown}");
    assert!(chain(300).run("show m.toml --page diagram").exits(0).stdout.contains("300 compartments"));
}
