//! The report: one page that stands alone, and whose sentences are true.

use crate::support::*;

/// An SIR model with R0 = 2, whose peak is 1 - (1 + ln(2 * 0.99)) / 2 = 0.158452.
const SIR: &str = r#"
    time = { end = 120, date = 2026-03-02 }
    parameters = { beta = 0.5, gamma = 0.25 }
    states = { S = 0.99, I = 0.01, R = 0 }
    model.infected = ["I"]
    model.equations = "S -> I : beta * S * I\nI -> R : gamma * I"
    metrics.peak = "peak(I)"
"#;

/// The least `integral(u^2)` that takes `x` to 1 in two days has `u` = 1/2 and costs 1/2.
const PUSH: &str = r#"
    time = { end = 2, date = 2026-03-02 }
    parameters.a = 1
    states.x = 0
    controls.u = { min = 0, max = 2, about = "effort" }
    model.equations = "x' = a * u"
    objective = { minimize = "integral(u^2)", subject_to = ["final(x) >= 1"] }
"#;

struct Report {
    html: String,
    findings: String,
}

impl Report {
    fn of(folder: &Folder, arguments: &str) -> Self {
        let printed = folder.run(&format!("report {arguments} -o r.html")).exits(0).stdout;
        Self { html: folder.read("r.html"), findings: Vec::from_iter(printed.split_whitespace()).join(" ") }
    }

    /// The page is written so that all but its head is XML too.
    fn body(&self) -> roxmltree::Document<'_> {
        let (from, to) = (self.html.find("<main>").unwrap(), self.html.find("</body>").unwrap());
        roxmltree::Document::parse(&self.html[from..to]).unwrap()
    }

    fn texts(&self, tag: &str) -> Vec<String> {
        let body = self.body();
        let text =
            |node: roxmltree::Node| node.descendants().filter(|n| n.is_text()).filter_map(|n| n.text()).collect();
        body.descendants().filter(|node| node.has_tag_name(tag)).map(text).collect()
    }

    #[track_caller]
    fn finds(&self, phrases: &[&str]) {
        for phrase in phrases {
            assert!(self.findings.contains(phrase), "no `{phrase}` in: {}", self.findings);
        }
    }
}

#[test]
fn it_leads_with_the_findings_and_ends_with_the_commands() {
    let report = Report::of(&model(SIR), "m.toml");
    report.finds(&["R0 is 2: the disease can invade", "`I` peaks at 0.158 on 20 March 2026"]);
    let titles = report.texts("h2");
    assert_eq!(titles[0], "Findings");
    assert_eq!(titles[titles.len() - 3..], ["Assumptions", "Warnings", "To reproduce this"]);
    assert!(!titles.contains(&"The plan".into()) && !titles.contains(&"The fit to the data".into()));
    assert!(report.texts("svg").len() >= 3);
}

#[test]
fn what_levels_off_or_stays_level_is_given_no_day_of_its_peak() {
    // The logistic curve rises to 1 - gamma / beta for ever.
    let endemic = SIR.replace("I -> R", "I -> S").replace(", R = 0", "").replace("end = 120", "end = 400");
    Report::of(&model(&endemic), "m.toml").finds(&["`I` ends at its highest level, 0.5."]);
    Report::of(&model(PUSH), "m.toml").finds(&["holds `u` (effort) at 0.5 throughout"]);
}

#[test]
fn a_family_is_told_by_its_total() {
    let text = r#"
        time.end = 4
        sets.age = ["young", "old"]
        states = { "S[age]" = 1, "I[age]" = 0 }
        model.infected = ["I"]
        model.equations = "S[a] -> I[a] : S[a]\nI[a] -> : I[a]"
    "#;
    // Each is t / e^t, which is greatest at t = 1.
    Report::of(&model(text), "m.toml").finds(&["the total of `I` peaks at 0.736 on day 1."]);
}

#[test]
fn each_command_that_it_lists_runs_with_the_changes() {
    let folder = model(&format!("{PUSH}unknowns.a.values = [1, 2]\nparameters.b = 1\nmetrics.reach = \"final(x)\""));
    let report = Report::of(&folder, "m.toml --set b=-2 --robust --stages 1");
    report.finds(&[
        "sets `u` (effort) to 0.5 from 2 March 2026",
        "in 100% of the 2 listed cases",
        "`integral(u^2)`, is 0.5",
    ]);
    let commands: Vec<String> = report.texts("code").into_iter().filter(|code| code.starts_with("epiterm ")).collect();
    assert!(commands.contains(&"epiterm calendar m.toml --stages 1 --robust --set b=-2".into()), "{commands:?}");
    for command in commands {
        folder.run(command.trim_start_matches("epiterm ")).exits(0);
    }
}

#[test]
fn with_observations_it_speaks_of_the_estimates_and_not_of_the_guesses() {
    // By SciPy, R0 is 3.1913 (2.7653 to 3.6972). The file's guesses make it 4, and a peak of 308.
    let report = Report::of(&Folder::empty(), "boarding-school --draws 30");
    report.finds(&[
        "A fit to 14 observations puts `R0` at 3.19 (2.77 to 3.7)",
        "`I` (infectious, and in bed) peaks at 247",
    ]);
    assert!(report.texts("code").contains(&"epiterm run boarding-school --fitted".into()));
    assert!(report.html.contains("1,000 draws from the posterior"));
}

#[test]
fn a_plan_that_fails_is_said_first_and_never_shown() {
    let folder = model(PUSH);
    let outcome = folder.run("report m.toml --set u.max=0.1 -o r.html").exits(1);
    assert!(outcome.stdout.contains("No plan was found: the problem is infeasible"), "{}", outcome.stdout);
    assert!(!folder.read("r.html").contains("Its cost is"));
}

#[test]
fn the_users_text_stays_text_and_nothing_is_loaded() {
    let hostile = r#"</title></style><script src=\"//x\">&amp;</script><img src=x onerror=y> `<b>`"#;
    let described = PUSH.replace("effort", hostile);
    let texts = ["title", "about", "source", "notice"].map(|key| format!("{key} = \"{hostile}\"\n")).concat();
    let folder = Folder::empty().with("<i>.toml", texts + &described);
    let report = Report::of(&folder, "'<i>.toml'");
    assert_eq!(report.texts("h1"), [hostile.replace('\\', "")]);
    for forbidden in ["<script", "<img", "<b>", "<i>", "<link", "href", "url(", "@import", "http:", "https:"] {
        assert!(!report.html.contains(forbidden), "{forbidden}");
    }
}

#[test]
fn a_wrong_call_writes_nothing() {
    let folder = model(SIR).with("kept.csv", "a,b\n");
    folder.run("report m.toml -o kept.csv").exits(2).says(&["end it in .html"]);
    folder.run("report m.toml -o m.toml").exits(2);
    folder.run("report m.toml --stages 2 -o r.html").exits(2).says(&["`--stages` needs"]);
    folder.run("report m.toml --robust -o r.html").exits(2).says(&["`--robust` needs"]);
    assert_eq!(folder.read("kept.csv"), "a,b\n");
    assert!(!folder.path().join("r.html").exists());
    assert!(folder.run("report m.toml").exits(0).stdout.starts_with("<!DOCTYPE html>"));
}

#[test]
fn a_state_that_never_moves_gives_way_to_one_that_does() {
    assert!(!Report::of(&model(PUSH), "m.toml").findings.contains("Without the plan"));
    let text = "time.end = 2\nstates = { still = 3, x = 0 }\nmodel.equations = \"still' = 0\\nx' = 1 - t\"";
    let report = Report::of(&model(text), "m.toml");
    assert_eq!(report.findings, "In this run, `x` peaks at 0.5 on day 1.");
}

#[test]
fn it_leads_with_the_number_at_the_start_where_r0_is_far_from_that() {
    // With lost immunity all are susceptible at rest, but only three quarters are at the start.
    let waning = SIR.replace("S = 0.99, I = 0.01, R = 0", "S = 0.75, I = 1e-9, R = 0.25");
    let report = Report::of(&model(&waning.replace("gamma * I", "gamma * I\\nR -> S : R / 100")), "m.toml");
    let lead =
        "The reproduction number at the start is 1.5 (R0, for the population at rest, is 2): the disease can invade";
    assert!(report.findings.starts_with(lead), "{}", report.findings);
}

#[test]
fn blank_rows_are_told_beside_the_fit_and_are_no_warning() {
    let data = "observations.seen = { value = 'x', noise = 'normal(0.01)', points = [[1, 0.9], [2, 'NA'], [3, 0.74]] }";
    let report = Report::of(&model(&format!("{DECAY}unknowns.k = [0.01, 1]\n{data}")), "m.toml");
    assert!(!report.findings.contains("warning"), "{}", report.findings);
    assert!(report.texts("p").contains(&"seen leaves out 1 row without a value.".into()));
}

#[test]
fn the_stages_of_one_infection_share_a_band() {
    let seir = SIR
        .replace("S -> I", "E -> I : E\\nS -> E")
        .replace("R = 0", "E = 0, R = 0")
        .replace("[\"I\"]", "[\"E\", \"I\"]");
    let report = Report::of(&model(&format!("{seir}unknowns.beta.values = [0.4, 0.6]")), "m.toml");
    assert_eq!(report.texts("svg").iter().filter(|chart| chart.contains("median")).count(), 1);
}

/// `x` would reach 10. The cheapest way to keep it under 7 is an even 0.5 over the six days on which `u` may act.
#[test]
fn a_plan_that_is_level_and_meets_its_limit_at_the_end_says_both() {
    let text = r#"
        time = { end = 10, date = 2026-03-01 }
        states.x = 0
        controls.u = { min = 0, max = "if(t < 4, 0, 9)" }
        model.equations = "x' = 1 - u"
        objective = { minimize = "integral(u^2)", subject_to = ["x <= 7"] }
    "#;
    let findings = Report::of(&model(text), "m.toml").findings;
    for words in ["0.5, from 5 March 2026 to 11 March 2026", "`x <= 7` is at its limit as the run ends on 11 March"] {
        assert!(findings.contains(words), "{findings}");
    }
    let findings = Report::of(&model(&text.replace("1 - u", "2.5 - 0.4 * t - u")), "m.toml").findings;
    assert!(findings.contains("It keeps") && !findings.contains("as the run ends"), "{findings}");
}

#[test]
fn a_forecast_bears_the_date_of_its_row_and_says_if_it_ignores_the_data() {
    let folder = model(
        r#"
        time = { end = 40, date = 2026-03-01 }
        parameters.a = 1
        states.x = 0
        model.equations = "x' = a"
        unknowns.a = [0.1, 10]
        observations.y = { value = "x", noise = "normal(0.1)", points = [[0.75, 1.5], [1.75, 3.5]] }
        "#,
    );
    let findings = Report::of(&folder, "m.toml").findings;
    assert!(findings.contains("on 30 March 2026") && !findings.contains("without the data"), "{findings}");
    assert!(Report::of(&folder, "m.toml --prior").findings.contains("from the priors without the data"));
}
