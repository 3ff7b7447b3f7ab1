//! Derivations with subscripts, and LaTeX.

use std::process::Command;

use crate::support::*;

const DECLARATIONS: &str = r#"
    time.end = 5
    sets = { age = ["0-19", "adult", "old"], stage = { from = 1, to = 3 } }
    states = { "S[age]" = [5, 7, 3], "E[age, stage]" = 0.2, "I[age]" = [0.1, 0.3, 0.2], W = 0.5 }
    controls = { "u[age]" = { min = 0, max = "cap[age]" } }
    parameters = { "c[age, age]" = [[3, 1, 2], [5, 4, 7], [6, 9, 8]], "g[age]" = [0.2, 0.3, 0.5], "cap[age]" = 1, a = 0.1 }
"#;

fn problem(equations: &str, objective: &str) -> Folder {
    model(&format!("{DECLARATIONS}\nobjective.{objective}\nmodel.equations = \"\"\"\n{equations}\n\"\"\"\n"))
}

/// Markdown breaks no line.
fn derived(folder: &Folder, scenario: &str) -> String {
    folder.run(&format!("show {scenario} --page derivation --format markdown")).exits(0).stdout
}

/// Enters the printed costate equations as a paper's, which `check` holds against those of the expanded model.
#[track_caller]
fn assert_true_of_each_element(folder: &Folder, families: usize) {
    let text = derived(folder, "m.toml");
    let costates: Vec<&str> =
        text.lines().filter(|line| line.starts_with("lambda_") && line.contains("' = ")).collect();
    assert_eq!(costates.len(), families, "{text}");
    let check = |equations: String| {
        folder.write("paper.toml", format!("costates.equations = '''\n{equations}\n'''\n{}", folder.read("m.toml")));
        let outcome = folder.run("check paper.toml").exits(0);
        outcome.stdout + &outcome.stderr
    };
    let verdict = check(costates.join("\n"));
    assert!(!verdict.contains("differs"), "{text}\n{verdict}");
    assert!(check(costates.join(" + 0.001\n")).contains("differs"));
}

#[test]
fn three_ages_give_one_costate_equation_with_a_sum() {
    let text = derived(&Folder::empty(), "quarantine");
    let line = text.lines().find(|line| line.starts_with("lambda_I[i]' = ")).expect(&text);
    assert!(line.contains("sum(j in age, (lambda_S[j] - lambda_E[j]) * beta[j, i] * S[j] / N)"), "{line}");
    assert!(text.contains("u[i] = clamp((lambda_I[i] - lambda_Q[i]) * I[i] / (2 * cost * share[i]), 0, 1)"), "{text}");
    assert!(json("show quarantine")["costates"]["lambda_I[young]"]["rate"].is_string());
}

#[test]
fn costates_hold_through_nested_sums_stages_and_ageing() {
    let equations = "
        N[i in age] = S[i] + I[i] + sum(s in stage, E[i, s])
        force[i in age] = (1 - u[i]) * sum(j in age, c[i, j] * (1 - u[j]) * I[j] / N[j]) + W / (1 + W)
        S[i] -> E[i, 1] : force[i] * S[i]
        E[i, s] -> E[i, s + 1] : position(s) * E[i, s]
        E[i, 3] -> I[i] : 2 * E[i, 3]
        S[i] -> S[i + 1] : a * S[i]
        I[i] -> I[j] : a * c[j, i] * I[i]
        I[i] -> I[i] + W : g[i] * I[i]
        I[old] -> : a * I[old]^2";
    let cost = "minimize = 'integral(sum(i in age, I[i] + u[i]^2) + sum(i in age, I[i])^2) + final(W * I[old])'";
    assert_true_of_each_element(&problem(equations, cost), 4);
}

#[test]
fn costates_hold_for_derivatives_with_exceptions_and_for_a_maximum() {
    let equations = "
        S[i]' = a * S[i - 1] - S[i] * sum(j in age, if(j < i, c[i, j], 1) * I[j]) - u[i] * S[i]
        S[old]' = -exp(-W) * S[old]
        E[i, s]' = g[i] * (E[i, s - 1] - E[i, s]) + (s == '1') * S[i]
        I[i]' = sum(s in stage, E[i, s]) - sqrt(I[i])
        W' = sum(i in age, sum(j in age, c[i, j] * I[i] * I[j]))";
    let gain = "maximize = 'sum(i in age, g[i] * integral(S[i] - u[i]^2)) - final(W)'";
    assert_true_of_each_element(&problem(equations, gain), 4);
}

#[test]
fn one_law_gives_each_element_its_own() {
    let equations = "
        force[i in age] = sum(j in age, c[i, j] * (1 - u[j]) * I[j])
        S[i] -> I[i] : force[i] * S[i]
        E[i, s]' = 0
        W' = 0";
    let folder = problem(equations, "minimize = 'integral(sum(i in age, I[i] + 900 * g[i] * u[i]^2))'");
    let text = derived(&folder, "m.toml");
    let law = text.lines().find_map(|line| line.strip_prefix("u[i] = ")).expect(&text);
    let laws = &folder.json("show m.toml")["laws"];
    // The costate of W is constant, so `check` objects unless the two laws are equal.
    let differs = |label: &str| {
        let own = laws["u[old]"].as_str().unwrap().replace("0-19", "'0-19'");
        let costates = format!("law[i in age] = {law}\nlambda_W' = law[{label}] - {own}");
        folder.write("paper.toml", format!("costates.equations = '''\n{costates}\n'''\n{}", folder.read("m.toml")));
        let outcome = folder.run("check paper.toml").exits(0);
        (outcome.stdout + &outcome.stderr).contains("differs")
    };
    assert!(!differs("old") && differs("adult"), "{text}");
}

#[test]
fn the_document_holds_the_model_and_its_optimum() {
    let folder = Folder::empty();
    folder.run("show quarantine -o model.tex").exits(0);
    let tex: String = folder.read("model.tex").split_whitespace().collect();
    let parts = [
        r"\frac{\mathrm{d}E_{i}}{\mathrm{d}t}&=\mathit{force}_{i}\,S_{i}-\sigma_{i}E_{i}",
        r"\frac{\mathrm{d}\lambda_{Q,i}}{\mathrm{d}t}&=(\lambda_{Q,i}-\lambda_{R,i})\tau",
        r"\mathcal{R}_0&=",
        r"\mathcal{H}&=",
        r"u_{i}^{*}&=\min",
    ];
    parts.iter().for_each(|part| assert!(tex.contains(part), "{part} is not in {tex}"));
    folder.run("run sir -o run.tex").exits(2).says(&["epiterm show"]);
}

const AWKWARD: &str = r#"
    title = "50% of R&D: \\input{x} $_#^~ São 東京 ^^5c"
    source = "[a] <b> | \"c\" `d`"
    time = { end = 5, unit = "d_%" }
    sets.a_b = ["0-19", "75+", "}\\end{document}", "é$"]
    parameters = { beta = 1e-7, "β" = 2, x_ = 1, a__b_c = { value = 1, unit = "%", about = "a & b \\\\ c" }, "疫" = 1, V1 = 1, V_1 = 2 }
    states = { "S_1_2[a_b]" = 1, "I_é" = 1 }
    controls.u_max_ = { min = 0, max = "if(t < 1, 1, 2)" }
    objective.minimize = "integral(abs(I_é)^2^2 + u_max_) + final(I_é^2)^1"
    events = [{ every = 1, set = { "I_é" = "I_é / 7" } }]
    model.infected = ["I_é"]
    model.equations = """
    S_1_2[i] -> I_é : beta * β * x_ * a__b_c * 疫 * V1 * V_1 * (1 - u_max_) * (i != '75+') * S_1_2[i] * I_é
    I_é -> : exp(-t)^2 * floor(sqrt(2 + t) / 1e-20^0) * I_é
    """
"#;

#[test]
fn awkward_names_and_titles_stay_text() {
    let folder = model(AWKWARD);
    folder.run("show m.toml -o m.tex").exits(0);
    let tex = folder.read("m.tex");
    assert!(tex.is_ascii() && !tex.contains(r"\input") && !tex.contains("^^"), "{tex}");
    assert_eq!(tex.matches(r"\end{document}").count(), 1);
    let bare =
        [r"\\", r"\{", r"\}", r"\%", r"\#", r"\$"].iter().fold(tex.clone(), |tex, escape| tex.replace(escape, ""));
    assert!(!bare.contains(['%', '#']) && bare.matches('$').count().is_multiple_of(2), "{tex}");
    assert_eq!(bare.matches('{').count(), bare.matches('}').count());
}

#[test]
fn fractions_may_be_nested_deeply() {
    let rate = (0..60).fold("x".to_owned(), |inner, _| format!("1 / (1 + sqrt({inner}))"));
    let folder = model(&format!("time.end = 1\nstates.x = 1\nmodel.equations = \"x' = {rate}\""));
    let tex = folder.run("show m.toml --format latex").exits(0).stdout;
    assert_eq!(tex.matches(r"\sqrt").count() + tex.matches("^{1/2}").count(), 60, "{tex}");
}

#[test]
#[ignore = "needs pdflatex"]
fn every_document_compiles_and_the_built_ins_keep_their_margins() {
    let folder = model(AWKWARD);
    let built_ins = scenario_files("scenarios").into_iter().map(|file| file.replace(".toml", ""));
    for scenario in built_ins.chain(["m.toml".into()]) {
        folder.run(&format!("show {scenario} -o model.tex")).exits(0);
        let mut latex = Command::new("pdflatex");
        latex.args(["-interaction=nonstopmode", "-no-shell-escape", "model.tex"]).current_dir(folder.path());
        let log = Outcome::of(&mut latex).stdout;
        assert!(log.contains("Output written") && !log.contains("\n!"), "{scenario}: {log}");
        assert!(scenario == "m.toml" || !log.contains("Overfull"), "{scenario}: {log}");
    }
}
