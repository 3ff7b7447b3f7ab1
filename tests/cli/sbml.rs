//! SBML, read and written.

use std::f64::consts::{E, FRAC_PI_2, FRAC_PI_4};

use serde_json::Value;

use crate::support::*;

/// MathML from a short form: `(times k 2)` applies an operator, and `(@f x)` calls a function. A tag stays as it is.
fn math(short: &str) -> String {
    let symbol = |name: &str| format!(r#"<csymbol definitionURL="http://www.sbml.org/sbml/symbols/{name}"/>"#);
    let word = |word: &str| match (word.strip_prefix('('), word) {
        (Some(name @ ("rateOf" | "delay")), _) => format!("<apply>{}", symbol(name)),
        (Some(name), _) if name.starts_with('@') => format!("<apply><ci>{}</ci>", &name[1..]),
        (Some(name), _) => format!("<apply><{name}/>"),
        (_, ")") => "</apply>".into(),
        (_, "time") => symbol(word),
        _ if word.starts_with('<') => word.into(),
        _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
        _ => format!("<ci>{word}</ci>"),
    };
    let content: String = short.replace(')', " )").split_whitespace().map(word).collect();
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>"#)
}

/// Each item is on a line of its own, the first on line 3, and in the list that its tag belongs to.
fn document(items: &[&str]) -> String {
    let listed = |item: &&str| {
        let list = match item[1..].split([' ', '>']).next().unwrap() {
            "species" => "Species".to_owned(),
            tag if tag.ends_with("Rule") => "Rules".to_owned(),
            tag => format!("{}{}s", tag[..1].to_uppercase(), &tag[1..]),
        };
        format!("<listOf{list}>{item}</listOf{list}>\n")
    };
    let items: String = items.iter().map(listed).collect();
    let head = r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">"#;
    format!("{head}\n<model id=\"m\">\n{items}</model></sbml>\n")
}

fn sbml(items: &[&str]) -> Folder {
    Folder::empty().with("m.xml", document(items))
}

fn parameter(id: &str, value: f64) -> String {
    format!(r#"<parameter id="{id}" value="{value}"/>"#)
}

fn rule(kind: &str, id: &str, short: &str) -> String {
    format!(r#"<{kind}Rule variable="{id}">{}</{kind}Rule>"#, math(short))
}

fn species(id: &str, attributes: &str) -> String {
    format!(r#"<species id="{id}" compartment="c" {attributes}/>"#)
}

fn reaction(id: &str, from: &[&str], to: &[&str], law: &str) -> String {
    let side = |ids: &[&str]| ids.iter().map(|id| format!(r#"<speciesReference species="{id}"/>"#)).collect::<String>();
    let sides =
        format!("<listOfReactants>{}</listOfReactants><listOfProducts>{}</listOfProducts>", side(from), side(to));
    format!(r#"<reaction id="{id}">{sides}<kineticLaw>{}</kineticLaw></reaction>"#, math(law))
}

fn event(trigger: &str, was_true: bool, target: &str, value: &str, more: &str) -> String {
    let trigger = format!(r#"<trigger initialValue="{was_true}">{}</trigger>"#, math(trigger));
    let set = format!(r#"<eventAssignment variable="{target}">{}</eventAssignment>"#, math(value));
    format!("<event>{trigger}{more}<listOfEventAssignments>{set}</listOfEventAssignments></event>")
}

fn series_at(folder: &Folder, times: &str) -> Value {
    folder.json(&format!("run m.xml --at {times}"))["series"].take()
}

fn epidemic() -> Folder {
    sbml(&[
        r#"<compartment id="c" size="1"/>"#,
        &species("S", r#"name="Susceptible" initialConcentration="990""#),
        &species("I", r#"initialConcentration="10""#),
        r#"<parameter id="beta" name="contact rate" value="0.0005" units="per_day"/>"#,
        &parameter("gamma", 0.2),
        r#"<unitDefinition id="per_day"><listOfUnits><unit kind="second" exponent="-1" multiplier="86400"/></listOfUnits></unitDefinition>"#,
        &reaction("infection", &["S", "I"], &["I", "I"], "(times c beta S I 1)"),
        &reaction("recovery", &["I"], &[], "(times c gamma I)"),
    ])
}

#[test]
fn an_epidemic_runs_for_100_and_gives_r0_unaided() {
    let folder = epidemic();
    assert_eq!(folder.json("show m.xml")["end"], 100.0);
    assert_close(&folder.json("equilibria m.xml")["r0"], 0.0005 * 1000.0 / 0.2, 1e-9);
}

#[test]
fn new_writes_a_scenario_that_reads_well_and_runs_alike() {
    let folder = epidemic();
    folder.run("new s.toml --from m.xml").exits(0);
    let text = folder.read("s.toml");
    let wanted = [
        r#"source = "the SBML file m.xml""#,
        r#"beta = { value = 0.0005, unit = "1/day", about = "contact rate" }"#,
        r#"S = { value = 990, about = "Susceptible" }"#,
        "infection = beta * S * I\nS + I -> 2 I : infection\n",
    ];
    wanted.iter().for_each(|line| assert!(text.contains(line), "`{line}` is not in:\n{text}"));
    assert_eq!(folder.json("run s.toml")["series"], folder.json("run m.xml")["series"]);
}

#[test]
fn a_species_is_a_concentration_unless_it_has_only_substance_units() {
    let folder = sbml(&[
        r#"<compartment id="c" size="4"/>"#,
        &species("A", r#"initialAmount="8""#),
        &species("B", r#"initialConcentration="1" hasOnlySubstanceUnits="true""#),
        &species("F", r#"initialAmount="4" boundaryCondition="true""#),
        &reaction("r", &["A", "F"], &["B"], "(times A F)"),
    ]);
    // The amount of A falls at the rate of its concentration, which is a quarter of it.
    let series = series_at(&folder, "4");
    assert_close(&series["A"][0], 2.0 / E, 1e-8);
    assert_close(&series["B"][0], 4.0 + 8.0 * (1.0 - 1.0 / E), 1e-8);
}

#[test]
fn a_growing_compartment_dilutes_and_rate_of_knows_it() {
    let folder = sbml(&[
        r#"<compartment id="c" size="1"/>"#,
        &species("A", r#"initialAmount="6""#),
        &parameter("slope", 0.0),
        &rule("rate", "c", "1"),
        &rule("assignment", "slope", "(rateOf A)"),
    ]);
    let series = series_at(&folder, "2");
    assert_close(&series["A"][0], 6.0 / 3.0, 1e-9);
    assert_close(&series["slope"][0], -6.0 / 9.0, 1e-9);
}

#[test]
fn the_operators_have_their_meanings() {
    let cases = [
        ("(root <degree> 3 </degree> 8)", 2.0),
        ("(log <logbase> 2 </logbase> 32)", 5.0),
        ("(log 1000)", 3.0),
        ("(quotient -7 2)", -3.0),
        ("(rem -7 2)", -1.0),
        ("(factorial 5)", 120.0),
        ("(arccot 1)", FRAC_PI_4),
        ("(arccsc 1)", FRAC_PI_2),
        ("(sech 1)", 2.0 / (E + 1.0 / E)),
        ("(lt 1 2 3)", 1.0),
        ("(plus 2 (xor <true/> <true/> <true/>) (implies <true/> <false/>))", 3.0),
        ("(minus 5 (minus 3 (minus 1)))", 1.0),
        ("(times)", 1.0),
        ("<piecewise><piece> 7 (gt time 1) </piece><otherwise> 8 </otherwise></piecewise>", 7.0),
        ("(@square (plus time 1))", 9.0),
    ];
    let square = math("<lambda><bvar> x </bvar> (times x x) </lambda>");
    let mut items = vec![format!(r#"<functionDefinition id="square">{square}</functionDefinition>"#)];
    for (at, (short, _)) in cases.iter().enumerate() {
        items.extend([parameter(&format!("p{at}"), 0.0), rule("rate", &format!("p{at}"), short)]);
    }
    let series = series_at(&sbml(&items.iter().map(String::as_str).collect::<Vec<_>>()), "1.999,2.001");
    for (at, (short, expected)) in cases.into_iter().enumerate() {
        let values = numbers(&series[format!("p{at}")]);
        let slope = (values[1] - values[0]) / 0.002;
        assert!((slope - expected).abs() < 1e-5, "{short} is {slope}");
    }
}

#[test]
fn a_reserved_id_gains_an_underscore_and_an_initial_assignment_follows_its_parameter() {
    let assignment = format!(r#"<initialAssignment symbol="t">{}</initialAssignment>"#, math("(times 2 pi)"));
    let folder = sbml(&[&parameter("pi", 3.0), &parameter("t", 0.0), &assignment, &rule("rate", "t", "1")]);
    assert_close(&folder.json("run m.xml --at 1 --set pi_=5")["series"]["t_"][0], 11.0, 1e-12);
}

#[test]
fn events_set_parameters_and_may_fire_at_the_start() {
    let folder = sbml(&[
        &parameter("x", 0.0),
        &parameter("k", 1.0),
        &rule("rate", "x", "k"),
        &event("(geq time 0)", false, "x", "10", ""),
        &event("(geq x 0)", true, "k", "100", ""),
        &event("(geq time 2)", true, "k", "3", ""),
    ]);
    let series = series_at(&folder, "0,2,3");
    assert_all_close(&series["x"], &[10.0, 12.0, 15.0], 1e-9);
    assert_all_close(&series["k"], &[1.0, 3.0, 3.0], 0.0);
}

#[test]
fn events_that_coincide_read_the_values_from_before_them() {
    let folder = sbml(&[
        &parameter("a", 1.0),
        &parameter("b", 2.0),
        &parameter("c", 3.0),
        &event("(geq time 1)", true, "a", "b", ""),
        &event("(geq time 1)", true, "b", "a", ""),
        &event("(leq 1 time)", true, "c", "a", ""),
    ]);
    let series = series_at(&folder, "2");
    assert_eq!([&series["a"][0], &series["b"][0], &series["c"][0]], [2.0, 1.0, 1.0]);
}

#[test]
fn events_that_coincide_and_that_no_order_suits_draw_a_warning() {
    let warnings = |triggers: [&str; 2], second_reads: &str| {
        let folder = sbml(&[
            &parameter("a", 1.0),
            &parameter("b", 2.0),
            &parameter("day", 1.0).replace("/>", r#" constant="true"/>"#),
            &parameter("x", 0.0),
            &rule("rate", "x", "1"),
            &event(triggers[0], true, "a", "b", ""),
            &event(triggers[1], true, "b", second_reads, ""),
        ]);
        folder.run("run m.xml").exits(0).stderr
    };
    let together = [
        ["(geq time 1)", "(leq 1 time)"],
        ["(geq time 2)", "(geq time (plus day 1))"],
        ["(gt x 3)", "(and (gt time 1) (not (leq x 3)))"],
    ];
    for triggers in together {
        let said = warnings(triggers, "a");
        assert!(said.contains("m.xml:9: this event can coincide with another that sets `a`"), "{triggers:?}: {said}");
        assert!(!warnings(triggers, "x").contains("coincide"), "{triggers:?}");
    }
    for triggers in [["(geq time 1)", "(geq time 2)"], ["(gt x 3)", "(lt x 3)"], ["(gt x 3)", "(gt x 3)"]] {
        assert!(!warnings(triggers, "a").contains("coincide"), "{triggers:?}");
    }
}

#[test]
fn what_cannot_be_meant_is_refused_by_name_and_line() {
    let with = |tag: &str| event("(gt time 1)", true, "x", "0", &format!("<{tag}>{}</{tag}>", math("1")));
    let draw = r#"<apply><csymbol definitionURL="http://www.sbml.org/sbml/symbols/distrib/normal"/></apply>"#;
    let cases = [
        (rule("rate", "x", "(delay x 1)"), "delays"),
        (format!("<algebraicRule>{}</algebraicRule>", math("x")), "algebraic rules"),
        (with("delay"), "events with a delay"),
        (with("priority") + &with("notes"), "event priorities"),
        (r#"<reaction id="r" fast="true"/>"#.to_owned(), "fast reactions"),
        (format!(r#"<rateRule variable="x"><math>{draw}</math></rateRule>"#), "noise"),
    ];
    for (item, feature) in cases {
        sbml(&[&parameter("x", 1.0), &item]).run("run m.xml").exits(2).says(&[feature, "(line 4)"]).prints_nothing();
    }
    let submodels = r#"<listOfSubmodels xmlns="http://www.sbml.org/sbml/level3/version1/comp/version1"/></model>"#;
    let folder = Folder::empty().with("m.xml", document(&[]).replace("</model>", submodels));
    folder.run("run m.xml").exits(2).says(&["submodels", "(line 3)"]);
}

#[test]
fn what_changes_no_result_is_still_mentioned() {
    let constraint = format!("<constraint>{}</constraint>", math("(lt x 5)"));
    let folder = sbml(&[&parameter("x", 1.0), &rule("rate", "x", "1"), &constraint]);
    folder.run("run m.xml").exits(0).says(&["constraints are not checked"]);
}

#[test]
fn entities_depth_and_growth_are_refused() {
    let refused = |text: String, phrase: &str| {
        Folder::empty().with("m.xml", text).run("check m.xml").exits(2).says(&[phrase]);
    };
    let with_rate = |short: &str| document(&[&parameter("x", 1.0), &rule("rate", "x", short)]);
    refused(format!("<!DOCTYPE sbml [<!ENTITY e SYSTEM \"other.txt\">]>\n{}", with_rate("x")), "document type");
    refused(with_rate(&format!("{}x{}", "(minus ".repeat(5000), ")".repeat(5000))), "nested more than 200");
    refused(with_rate("x").replace("</model>", ""), "not well-formed");
    let twice = math("<lambda><bvar> y </bvar> (plus y y) </lambda>");
    let twice = format!(r#"<functionDefinition id="f">{twice}</functionDefinition>"#);
    let doubling = rule("rate", "x", &format!("{}x{}", "(@f ".repeat(60), ")".repeat(60)));
    refused(document(&[&twice, &parameter("x", 1.0), &doubling]), "limit");
}

#[test]
fn a_written_model_is_read_back_to_its_closed_form() {
    let folder = model(
        r#"
        title = "<a> & \"b\""
        time.end = 10
        sets.age = ["0-19", "old"]
        parameters = { "γ[age]" = [0.1, 0.2], dose = 2 }
        inputs.tap = { points = [[0, 0], [10, 10]], between = "linear" }
        states = { "I[age]" = "dose", R = 0, v = 0 }
        metrics.top = "peak(R)"
        events = [{ every = 4, set = { v = "v + 100" } }]
        model.equations = "I[i] -> 2 R : γ[i] * I[i] \n v' = tap"
        "#,
    );
    folder.run("show m.toml -o m.xml").exits(0).says(&["Left out of the SBML", "metrics"]);
    let series = &folder.json("run m.xml --at 10 --set dose=3")["series"];
    assert_close(&series["I_0_19"][0], 3.0 / E, 1e-8);
    assert_close(&series["R"][0], 6.0 * (2.0 - 1.0 / E - 1.0 / (E * E)), 1e-8);
    assert_close(&series["v"][0], 250.0, 1e-8);
}

#[test]
fn written_events_keep_their_times_in_a_run_that_starts_late() {
    let folder = model(
        r#"
        time = { start = 5, end = 20 }
        states = { x = 0, y = 0 }
        model.equations = "x' = 0 \n y' = 0"
        events = [{ when = "mod(t, 7) == 0", set = { x = "x + t" } }, { every = 7, set = { y = "y + t" } }]
        "#,
    );
    folder.run("show m.toml -o m.xml").exits(0).says(&["time 0 is t = 5"]);
    let series = series_at(&folder, "15");
    assert_close(&series["x"][0], 7.0 + 14.0, 1e-9);
    assert_close(&series["y"][0], 12.0 + 19.0, 1e-9);
}

#[test]
fn only_show_writes_sbml_and_never_over_its_source() {
    let folder = epidemic();
    folder.run("run m.xml -o out.xml").exits(2).says(&["epiterm show"]);
    folder.run("show m.xml -o m.xml").exits(2).says(&["own files"]);
    folder.run("run m.xml -o out.xml --format csv").exits(0);
    assert!(folder.read("out.xml").starts_with("t,S,I"));
}

#[test]
fn a_scenario_still_opens_under_these_endings() {
    for name in ["m.xml", "m.ode"] {
        assert_close(
            &Folder::empty().with(name, DECAY).json(&format!("run {name} --at 10"))["series"]["x"][0],
            1.0 / E,
            1e-8,
        );
    }
}
