//! A model's mathematics as a LaTeX document: its equations, values, R0 and minimum principle.

use crate::analysis::reproduction::{Basis, Reproduction, Written, reproduction, written};
use crate::analysis::timing::{Timing, timing};
use crate::base::text::{capitalised, number, plural, rounded, some_of};
use crate::base::{Error, Progress, Result};
use crate::control::derivation::Derivation;
use crate::control::law::{Law, Shape};
use crate::control::subscripted::derive_briefly;
use crate::model::Instance;
use crate::model::symbolic::Equations;
use crate::report::math::{Math, Notation, Tex, tex_text};
use crate::report::{Cell, pages};
use crate::scenario::{Entry, Event, Objective, Trigger, Value};
use crate::study::{Answer, Findings};

/// Of each kind, where a model has no form with subscripts.
const MOST_EQUATIONS: usize = 200;
/// A family with more elements is one row of the table.
const MOST_ELEMENTS: usize = 9;
/// TeX holds a whole display in memory.
const LINES_PER_DISPLAY: usize = 60;
/// A left side that is wider stands on a line of its own.
const WIDEST_LEFT: usize = 24;
const LONGEST_TEXT: usize = 1000;
/// Of the page's width: what the table's columns may take together, and what a letter of a symbol takes.
const TABLE_SHARE: f64 = 0.91;
const LETTER_SHARE: f64 = 0.0125;

const PREAMBLE: &str = r"\documentclass[a4paper]{article}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath}
\usepackage{longtable}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{\medskipamount}
\raggedright
\begin{document}";

struct Document<'a> {
    instance: &'a Instance,
    notation: Notation<'a>,
    span: &'a [Math; 2],
    parts: Vec<String>,
}

/// A left side and a right side.
type Equation<'a> = [Tex<'a>; 2];

pub fn not_a_model() -> Error {
    Error::input("LaTeX holds a model's mathematics, not this result")
        .help("write it with `epiterm show SCENARIO -o model.tex`")
}

pub fn document(answer: &Answer, title: &str) -> Result<String> {
    if !matches!(answer.result, Findings::Model) {
        return Err(not_a_model());
    }
    let instance = &*answer.instance;
    let model = &instance.model;
    let notation = Notation::new(&model.names);
    let span =
        [model.start, model.end].map(|time| notation.read(&instance.print(&model.graph, time, &Default::default())));
    let mut document = Document { instance, notation, span: &span, parts: vec![PREAMBLE.into()] };
    document.parts.push(format!("\\begin{{center}}\n\\Large {}\n\\end{{center}}", prose(title)));
    document.parts.extend(model.spec.source.iter().map(|source| format!("Source: {}", prose(source))));
    document.parts.extend(model.spec.notice.as_deref().map(prose));
    document.equations();
    document.values();
    if !model.infected().is_empty() {
        document.section("Reproduction number");
        document.parts.extend(model.inference().map(|inference| prose(&capitalised(&inference)) + "."));
        match reproduction(instance, &Progress::default())? {
            Ok(found) => document.reproduction(&found),
            Err(reason) => document.say(format!(r"$\mathcal{{R}}_0$ was not found: {}.", prose(&reason))),
        }
    }
    if let Some(objective) = &model.spec.objective {
        document.problem(objective);
        match derive_briefly(instance, MOST_EQUATIONS) {
            Ok(derived) => document.principle(&derived),
            Err(error) => document.say(format!("No costates: {}", prose(&error.in_brief()))),
        }
    }
    document.parts.push("\\end{document}\n".into());
    Ok(document.parts.join("\n\n").replace("\n\n\\begin{align*}", "\n\\begin{align*}"))
}

/// On short lines, since TeX reads a whole line at once.
fn prose(text: &str) -> String {
    let start: String = text.chars().take(LONGEST_TEXT).collect();
    let words: Vec<String> = start.split_whitespace().map(tex_text).collect();
    let lines: Vec<String> = words.chunks(16).map(|line| line.join(" ")).collect();
    lines.join("\n") + if start.len() < text.len() { "..." } else { "" }
}

impl<'a> Document<'a> {
    fn say(&mut self, tex: impl Into<String>) {
        self.parts.push(tex.into());
    }

    fn section(&mut self, title: &str) {
        self.say(format!(r"\section*{{{title}}}"));
    }

    fn raw(&self, tex: &str, width: usize) -> Tex<'a> {
        Tex::new(self.span).and(tex, width)
    }

    fn set(&self, math: &Math) -> Tex<'a> {
        Tex::new(self.span).with(math)
    }

    /// An expression that the printer has cut short is not shown as if it were whole.
    fn read(&self, text: &str) -> Tex<'a> {
        self.set(&if text.len() > LONGEST_TEXT && text.contains("...") {
            Math::words("(too long to be written here)")
        } else {
            self.notation.read(text)
        })
    }

    fn inline(&self, text: &str) -> String {
        format!("${}$", self.read(text).whole())
    }

    fn rate(&self, name: &str, rate: &str) -> Equation<'a> {
        let name = self.read(name);
        [
            self.raw(&format!(r"\frac{{\mathrm{{d}}{}}}{{\mathrm{{d}}t}}", name.whole()), name.width() + 2),
            self.read(rate),
        ]
    }

    fn display(&mut self, equations: &[Equation<'_>]) {
        let taken = equations.iter().map(|[left, _]| left.width()).filter(|&width| width <= WIDEST_LEFT).max();
        let mut rows = Vec::new();
        for [left, right] in equations {
            let mut start = format!("{} &{}", left.whole(), if left.width() == 0 { "" } else { "=" });
            if left.width() > WIDEST_LEFT {
                rows.push(format!("&{}", left.whole()));
                start = "&=".into();
            }
            for line in right.lines(taken.unwrap_or(0) + 5) {
                rows.push(format!("{} {line}", std::mem::replace(&mut start, r"&\quad {}".into()).trim_start()));
            }
        }
        for rows in rows.chunks(LINES_PER_DISPLAY) {
            self.say(format!("\\begin{{align*}}\n{}\n\\end{{align*}}", rows.join(" \\\\\n")));
        }
    }

    fn left_out(&mut self, count: usize) {
        if count > 0 {
            self.say(format!("The list leaves out {}.", plural(count, "equation")));
        }
    }

    fn equations(&mut self) {
        let instance = self.instance;
        let model = &instance.model;
        let equations = Equations::of(instance, MOST_EQUATIONS);
        self.section("Equations");
        let [start, end] = self.span.each_ref().map(|time| self.set(time).whole());
        self.say(format!(r"For ${start} \le t \le {end}$ ({}),", prose(&model.spec.clock.unit)));
        self.display(&equations.rates.iter().map(|[name, rate]| self.rate(name, rate)).collect::<Vec<_>>());
        self.left_out(equations.left_out);
        let pinned = model.controls.iter().filter_map(|control| Some((control, control.pinned?)));
        let pinned = pinned
            .map(|(control, value)| [control.name.clone(), instance.print(&model.graph, value, &Default::default())]);
        let defined: Vec<[String; 2]> = equations.definitions.iter().cloned().chain(pinned).collect();
        if !defined.is_empty() {
            self.say("where");
            let sides = |sides: &[String; 2]| sides.each_ref().map(|side| self.read(side));
            self.display(&defined.iter().take(MOST_EQUATIONS).map(sides).collect::<Vec<_>>());
            self.left_out(defined.len().saturating_sub(MOST_EQUATIONS));
        }
        let mut remarks = Vec::new();
        for (index, set) in &equations.indices {
            let set = &model.names.sets[*set];
            let labels = prose(&some_of(set.labels.iter(), 8));
            remarks.push(format!("The index {} runs over {}: {labels}.", self.inline(index), prose(&set.name)));
        }
        if equations.has_exceptions {
            remarks.push("Where two definitions cover an element, the one that names more labels holds.".into());
        }
        let texts = || equations.rates.iter().chain(&defined).map(|sides| self.notation.read(&sides[1]));
        if texts().any(|math| math.holds_condition()) {
            remarks.push("A condition in square brackets is 1 where it holds, and otherwise 0.".into());
        }
        if texts().any(|math| math.holds_shift()) {
            remarks.push("An element past either end of its set is 0.".into());
        }
        let mut inputs: Vec<&str> = model.spec.inputs.iter().map(|input| input.family.name.text.as_str()).collect();
        inputs.dedup();
        remarks.extend(
            inputs.iter().map(|input| format!("The input {} is a given function of time.", self.inline(input))),
        );
        self.parts.extend((!remarks.is_empty()).then(|| remarks.join("\n")));
        model.spec.events.iter().take(MOST_EQUATIONS).for_each(|event| self.event(event));
    }

    fn event(&mut self, event: &Event) {
        let inline = |expr| format!("${}$", self.set(&self.notation.of(expr)).whole());
        let when = match &event.trigger {
            Trigger::At(_) => format!("At {}", prose(event.span.text().trim_matches(['"', '[', ']']))),
            Trigger::Every(period) => format!("At intervals of {}", inline(period)),
            Trigger::When(condition) => format!("Whenever {} becomes true", inline(condition)),
        };
        self.say(format!("{when}, these take new values, worked out from those just before:"));
        let change = |entry: &Entry| {
            let value = match &entry.value {
                Value::Expr(expr) => self.notation.of(expr),
                other => Math::words(other.span().text()),
            };
            let name = self.set(&self.notation.name(&entry.key));
            [name.and("^{+}", 1), self.set(&value)]
        };
        self.display(&event.set.iter().take(MOST_EQUATIONS).map(change).collect::<Vec<_>>());
    }

    fn values(&mut self) {
        let table = pages::values_table(self.instance, MOST_ELEMENTS);
        let value = |value: f64| format!("${}$", self.set(&Math::Number(rounded(value, 6))).whole());
        let row = |cells: &Vec<Cell>| {
            let [name, role, shown, unit, about] = [0, 1, 2, 3, 4].map(|column| cells[column].line().text());
            let name = self.read(&name).whole();
            let start =
                if role == "initial" { format!("({})", self.set(&self.span[0]).whole()) } else { String::new() };
            let shown = if let Cell::Number(number, _) = cells[2] { value(number) } else { prose(&shown) };
            let unit = prose(&unit).replace('/', r"/\allowbreak{}").replace('*', r"*\allowbreak{}");
            format!(
                r"${name}{start}$ & \raggedright {shown} & \raggedright {unit} & \raggedright {} \tabularnewline",
                prose(&about)
            )
        };
        let rows: Vec<String> = table.rows.iter().map(row).collect();
        // Fixed widths are right at the first run of LaTeX.
        let widest = table.rows.iter().map(|cells| self.read(&cells[0].line().text()).width()).max().unwrap_or(0);
        let symbols = (LETTER_SHARE * (widest + 3) as f64).clamp(0.12, 0.5);
        let rest = TABLE_SHARE - symbols;
        let shares = [symbols, 0.14, 0.3 * (rest - 0.14), 0.7 * (rest - 0.14)];
        let columns: String = shares.iter().map(|share| format!(r"p{{{share:.2}\textwidth}}")).collect();
        self.section("Values");
        self.say(format!(
            "\\begin{{longtable}}[l]{{@{{}}{columns}@{{}}}}\n\
             \\hline\nSymbol & Value & Unit & Meaning \\\\\n\\hline\n\\endhead\n{}\n\\hline\n\\end{{longtable}}",
            rows.join("\n")
        ));
    }

    fn reproduction(&mut self, found: &Reproduction) {
        let Written { split, formula } = written(self.instance, found);
        let place = if matches!(found.basis, Basis::Given | Basis::Rest) {
            "at the disease-free state"
        } else {
            "at the starting state, cleared of infection"
        };
        self.say(format!(
            "Let $\\mathbf{{F}}$ and $\\mathbf{{V}}$ be the Jacobians, in the infected states, of the new\n\
             infections and of the net outflow by all other terms (van den Driessche and Watmough 2002).\n\
             Taken {place},"
        ));
        let radius = [self.raw(r"\mathcal{R}_0", 3), self.raw(r"\rho(\mathbf{F} \mathbf{V}^{-1})", 8)];
        let value = self.raw("", 1);
        let mut steps = vec![radius];
        steps.extend(formula.map(|formula| [value.clone(), self.read(&formula.expression)]));
        steps.push([value, self.set(&Math::Number(rounded(found.value, 6)))]);
        self.display(&steps);
        if found.alternates {
            self.say(format!(
                "Infection alternates between two kinds of host. From like to like, the number is its square, {}.",
                number(found.value.powi(2))
            ));
        }
        if !matches!(timing(self.instance), Timing::Steady) {
            self.say(
                "The model changes with time.\n\
                 This number holds it as it is at the start, and so need not be a threshold.",
            );
        }
        let new: Vec<&(String, String)> = split.iter().filter(|entry| entry.1 != "0").collect();
        if split.len() == self.instance.model.infected().len() && new.len() <= MOST_ELEMENTS {
            self.say("The new infections are");
            let equation = |(state, new): &&(String, String)| {
                let state = self.read(state);
                [self.raw(&format!(r"\mathcal{{F}}_{{{}}}", state.whole()), state.width() + 2), self.read(new)]
            };
            self.display(&new.iter().map(equation).collect::<Vec<_>>());
        }
    }

    fn problem(&mut self, objective: &Objective) {
        self.section("Optimal control");
        self.say(if objective.maximize { "Maximise" } else { "Minimise" });
        self.display(&[[self.raw(r"\mathcal{J}", 2), self.set(&self.notation.of(&objective.value))]]);
        let unnamed = |tex: Tex<'a>| [Tex::new(self.span), tex];
        let mut limits: Vec<Equation<'_>> =
            objective.subject_to.iter().map(|limit| unnamed(self.set(&self.notation.of(limit)))).collect();
        for (key, [low, high]) in &objective.choose {
            let range = self.set(&self.notation.of(low)).and(r" \le ", 3).with(&self.notation.name(key));
            limits
                .push(unnamed(range.and(r" \le ", 3).with(&self.notation.of(high)).and(r" \quad \text{(chosen)}", 10)));
        }
        if !limits.is_empty() {
            self.say("subject to");
            self.display(&limits);
        }
    }

    fn principle(&mut self, derived: &Derivation) {
        let model = &self.instance.model;
        self.say("The Hamiltonian is");
        self.display(&[[self.raw(r"\mathcal{H}", 2), self.read(&derived.hamiltonian)]]);
        if !model.constraints().is_empty() {
            self.say(
                "Each limit that binds adds its multiplier times its excess, to the Hamiltonian or to the final cost.\n\
                 Those terms are left out here and below.",
            );
        }
        self.say("The costates obey");
        self.display(&derived.costates.iter().map(|[name, rate, _]| self.rate(name, rate)).collect::<Vec<_>>());
        self.left_out(derived.left_out);
        let end = self.set(&self.span[1]).whole();
        let last = |[name, _, last]: &[String; 3]| [self.read(name).and(&format!("({end})"), 5), self.read(last)];
        let finals: Vec<Equation<'_>> = derived.costates.iter().filter(|costate| costate[2] != "0").map(last).collect();
        let exception =
            if finals.is_empty() { "." } else { ", except for these, with their right sides at that time:" };
        self.say(format!("They are 0 at $t = {end}${exception}"));
        self.display(&finals);
        if !model.events.is_empty() {
            self.say("They jump at the events, which is not written here.");
        }
        let is_stationary = |entry: &&(String, Law)| matches!(entry.1.shape, Shape::Stationary { .. });
        let (stationary, others): (Vec<_>, Vec<_>) = derived.laws.iter().partition(is_stationary);
        if !stationary.is_empty() {
            self.say("Setting the Hamiltonian's slope in a control to 0, and keeping within its bounds, gives");
            let sides =
                |(name, law): &&(String, Law)| [self.optimal(name), self.read(&law.expression().unwrap_or_default())];
            self.display(&stationary.iter().map(sides).collect::<Vec<_>>());
        }
        others.iter().for_each(|(name, law)| self.switching_law(name, law));
        if model.controls.iter().any(|control| control.every.is_some()) {
            self.say(
                "These laws are for controls that may change at any time. For one that is held over a period,\n\
                 the slope is integrated over that period.",
            );
        }
    }

    fn optimal(&self, control: &str) -> Tex<'a> {
        self.read(control).and("^{*}", 1)
    }

    /// For a control that its slope does not give in closed form.
    fn switching_law(&mut self, name: &str, law: &Law) {
        let control = self.inline(name);
        let optimal = self.optimal(name);
        let [low, high] = [(0, "-inf"), (1, "inf")]
            .map(|(side, open)| self.read(law.bounds[side].as_deref().unwrap_or(open)).whole());
        let slope = self.raw(
            &format!(r"\frac{{\partial \mathcal{{H}}}}{{\partial {}}}", self.read(name).whole()),
            optimal.width() + 2,
        );
        match &law.shape {
            Shape::Stationary { .. } => {}
            Shape::BangBang { switch } => {
                let [negative, positive] = if law.maximize { [low, high] } else { [high, low] };
                let symbol = slope.whole();
                let cases = format!(
                    r"\begin{{cases}} {{{negative}}} & \text{{if }} {symbol} < 0 \\[1ex] {{{positive}}} & \text{{if }} {symbol} > 0 \end{{cases}}"
                );
                self.say(format!(
                    "The control {control} is bang-bang, or singular while its switching function stays 0:"
                ));
                self.display(&[[slope, self.read(switch)], [optimal, self.raw(&cases, 20)]]);
            }
            Shape::Implicit { slope: value } => {
                self.say(format!(
                    "No closed form was found for {control}. Where it lies between ${low}$ and ${high}$, this is 0:"
                ));
                self.display(&[[slope, self.read(value)]]);
            }
        }
    }
}
