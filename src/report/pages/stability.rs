//! The pages of R0 and the equilibria.

use super::{Look, strong};
use crate::analysis::branches::Diagram;
use crate::analysis::equilibria::{Eigenvalue, Equilibrium, Stability as Verdict};
use crate::analysis::reproduction::Finding;
use crate::base::text::{brief, number, significant, some_of};
use crate::model::Instance;
use crate::numerics::vector::extent;
use crate::report::*;
use crate::study::Stability;

const MOST_STATES: usize = 9;
const LARGEST_FAMILY: usize = 6;
const LARGEST_MATRIX: usize = 8;

fn headline(found: &Stability) -> Block {
    let (Ok(reproduction), Some(outlook)) = (&found.reproduction, &found.outlook) else {
        let reason = found.reproduction.as_ref().err().map_or("", String::as_str);
        let periodic = found.periodic.iter().filter_map(|(_, periodic)| periodic.as_ref().ok());
        let periodic = periodic.map(|periodic| strong(format!("periodic R0 = {}", number(periodic.value))));
        return Block::Text(periodic.chain([strong("R0 has no value").and(format!(": {reason}."))]).collect());
    };
    let (name, value) = outlook.threshold;
    let mut first = strong(format!("{name} = {}", number(value)));
    if reproduction.alternates {
        first = first.and(format!("   squared, host to host: {}", number(value * value)));
    }
    let first = first.and("   ").with(&outlook.verdict, if outlook.is_safe { Ink::Good } else { Ink::Warn });
    let meanings = (!outlook.meanings.is_empty()).then(|| outlook.meanings.join(" ").into());
    Block::Text([first].into_iter().chain(meanings).collect())
}

fn complex(value: Eigenvalue, digits: usize) -> String {
    let real = significant(value.re, digits);
    if value.im == 0.0 { real } else { format!("{real} ± {}i", significant(value.im.abs(), digits)) }
}

fn verdict(found: &Stability, index: usize) -> Cell {
    let (stability, condition) = match found.over_a_period(index) {
        Some(stability) => (Some(stability), " over a period"),
        None => (found.equilibria.list[index].stability, if found.is_cyclic() { " if frozen" } else { "" }),
    };
    let Some(stability) = stability else { return Cell::text("not judged") };
    Cell::Text(
        format!("{}{condition}", stability.name()),
        if stability == Verdict::Stable { Ink::Good } else { Ink::Warn },
    )
}

/// A command sends it to standard error instead.
fn slip(found: &Stability, look: &Look) -> Option<Block> {
    let slip = found.slip.as_ref().filter(|_| look.focus.is_some())?;
    Some(Block::text(Line::new(format!("Warning: {slip}"), Ink::Warn)))
}

/// In a large model, a family of many states is shown by its range, and the states at 0 are left to the last.
fn state_facts(instance: &Instance, state: &[f64]) -> Vec<(String, Line)> {
    let (model, is_large) = (&instance.model, state.len() > MOST_STATES);
    let show = |value: f64| if value.is_nan() { "grows".into() } else { brief(value) };
    let named: Vec<_> = model.states.iter().zip(state.iter().copied()).collect();
    let (mut facts, mut zeros) = (Vec::new(), Vec::new());
    for family in named.chunk_by(|a, b| a.0.family == b.0.family) {
        let name = &model.names.families[family[0].0.family].name;
        let [low, high] = extent(family.iter().map(|member| member.1));
        if is_large && family.iter().all(|member| member.1 == 0.0) {
            zeros.push(name);
        } else if family.len() > LARGEST_FAMILY {
            facts.push((name.clone(), format!("{} to {}", show(low), show(high)).into()));
        } else {
            facts.extend(family.iter().map(|(entry, value)| (entry.name.clone(), show(*value).into())));
        }
    }
    facts.extend((!zeros.is_empty()).then(|| (some_of(zeros, 8), "0".into())));
    facts
}

pub fn equilibria(instance: &Instance, found: &Stability, look: &Look) -> Page {
    let (list, mut blocks) = (&found.equilibria.list, vec![headline(found)]);
    blocks.extend(slip(found, look));
    let row = |(index, point): (usize, &Equilibrium)| {
        let family = if point.varying.is_empty() { "" } else { " family" };
        let kind = format!("{}{family}", point.kind());
        let kind = if point.feasible { Cell::text(kind) } else { Cell::Text("infeasible".into(), Ink::Bad) };
        let leading =
            point.deciding.first().map_or(Cell::Empty, |&leading| Cell::Shown(leading.re, complex(leading, 4)));
        let (period, decay) = (point.period(), point.decay_time());
        vec![
            Cell::number(index as f64 + 1.0),
            kind,
            found.labels[index].as_ref().map_or(Cell::Empty, Cell::text),
            verdict(found, index),
            Cell::text(point.shape()),
            leading,
            Cell::shown(period, |p| significant(p, 4)),
            Cell::shown(decay, |d| significant(d, 4)),
        ]
    };
    let columns = [
        ("#", 0),
        ("kind", 0),
        ("which", 0),
        ("verdict", 0),
        ("type", 1),
        ("leading eigenvalue", 2),
        ("period", 3),
        ("decay time", 4),
    ];
    let focus = look.focus_among(list.len());
    blocks.push(if list.is_empty() {
        Block::text("No equilibrium was found.")
    } else {
        Block::Table(Table::new(columns, list.iter().enumerate().map(row)).trimmed().focused(focus))
    });
    for (index, point) in list.iter().enumerate().filter(|point| focus.is_none_or(|focus| focus == point.0)) {
        let varying = some_of(point.varying.iter().map(|&state| &instance.model.states[state].name), 6);
        let family = (!point.varying.is_empty()).then(|| {
            format!(
                " One of a family with any {varying}{}.",
                point.stable_part.as_ref().map_or(String::new(), |part| format!(", {part}"))
            )
        });
        let values: Vec<String> =
            point.eigenvalues.iter().filter(|value| value.im >= 0.0).map(|&value| complex(value, 4)).collect();
        let counted = values
            .chunk_by(|a, b| a == b)
            .map(|same| if same.len() > 2 { format!("{} ({} times)", same[0], same.len()) } else { same.join(", ") });
        let values = some_of(counted, if focus.is_some() { 8 } else { 20 });
        let spectrum = (!values.is_empty()).then(|| Line::new("eigenvalues ", Ink::Accent).and(values));
        let state = state_facts(instance, &point.state)
            .into_iter()
            .fold(strong(format!("{}:", index + 1)), |line, (name, value)| {
                line.with(format!("  {name}="), Ink::Accent).join(&value)
            });
        blocks.push(Block::Text(
            [state].into_iter().chain(family.map(|family| family.trim().into())).chain(spectrum).collect(),
        ));
        let points = point.eigenvalues.iter().map(|value| (value.re, value.im));
        let [left, right] = extent(points.clone().map(|point| point.0).chain([0.0]));
        let reach = points
            .clone()
            .map(|point| point.1.abs())
            .reduce(f64::max)
            .filter(|&reach| reach > 0.0)
            .unwrap_or(right - left);
        let edge = Trace::new("stable to the left", 0, [(0.0, -1.2 * reach), (0.0, 1.2 * reach)])
            .drawn(Stroke::Dashed)
            .inked(Ink::Faint);
        let x = Axis::named("real part").over([left - 0.05 * (right - left), right + 0.1 * (right - left)]);
        let chart = Chart::new(
            format!("Eigenvalues of {}", index + 1),
            x,
            Axis::default(),
            [edge, Trace::new("", 0, points).drawn(Stroke::Marks('●'))],
        );
        blocks.extend((!point.eigenvalues.is_empty()).then(|| Block::Optional(Block::Chart(chart).into())));
    }
    let totals = (!found.equilibria.totals.is_empty())
        .then(|| format!("Judged within {}.", some_of(&found.equilibria.totals, 3)));
    blocks.push(Block::text(
        totals.into_iter().chain(found.equilibria.notes.iter().cloned()).collect::<Vec<_>>().join(" "),
    ));
    Page::of(blocks).choosing(list.len())
}

/// `names` are those of the infected states.
fn extinction(names: &[String], chances: &Finding<Vec<f64>>) -> Block {
    let listed = match chances {
        Ok(chances) if chances.iter().all(|&chance| chance == 1.0) => "for certain".into(),
        Ok(chances) => {
            let each = names.iter().zip(chances).map(|(name, &chance)| format!("{} in {name}", significant(chance, 4)));
            format!("with chance {}", some_of(each, MOST_STATES))
        }
        Err(reason) => format!("with a chance that was not found: {reason}"),
    };
    Block::text(Line::new("At these rates one case dies out ", Ink::Accent).and(listed))
}

pub fn reproduction(instance: &Instance, found: &Stability, look: &Look) -> Page {
    // A command has printed the headline already.
    let mut blocks: Vec<Block> = look.focus.map(|_| headline(found)).into_iter().collect();
    let Ok(reproduction) = &found.reproduction else { return Page::of(blocks) };
    blocks.extend(slip(found, look));
    let split = found
        .details
        .split
        .iter()
        .filter(|entry| entry.1 != "0")
        .map(|(state, new)| Line::new(format!("new infections of {state}: "), Ink::Accent).and(new));
    let formula = found.details.formula.iter().map(|formula| Line::new("R0 = ", Ink::Accent).and(formula));
    let listed = found.details.split.len();
    let infected = instance.model.infected().len();
    let cut = (listed < infected).then(|| format!("These are for the first {listed} of {infected} infected states."));
    blocks.push(Block::Code(formula.chain(split).chain(cut.map(Line::from)).collect()));
    blocks.push(Block::Facts(
        [("Taken at".to_owned(), Line::default())]
            .into_iter()
            .chain(state_facts(instance, &reproduction.state))
            .collect(),
    ));
    let names: Vec<String> =
        instance.model.infected().into_iter().map(|state| instance.model.states[state].name.clone()).collect();
    blocks.extend(found.extinction.as_ref().map(|chances| extinction(&names, chances)));
    if names.len() <= LARGEST_MATRIX {
        let matrix = |title: &str, entries: &[(usize, usize, f64)]| {
            let cell = |i: usize, j: usize| {
                Cell::Number(entries.iter().find(|entry| (entry.0, entry.1) == (i, j)).map_or(0.0, |entry| entry.2), 4)
            };
            let rows = names
                .iter()
                .enumerate()
                .map(|(i, name)| [Cell::text(name)].into_iter().chain((0..names.len()).map(|j| cell(i, j))).collect());
            Block::Table(Table::in_order([title.to_owned()].into_iter().chain(names.iter().cloned()), 2, rows))
        };
        let pair = [matrix("F", &reproduction.matrices[0]), matrix("V", &reproduction.matrices[1])];
        blocks.extend(if names.len() <= 3 { vec![Block::Beside(pair.into())] } else { pair.into() });
    }
    let largest = found.details.elasticities.first().map_or(1.0, |first| first.1.abs());
    let row = |(name, elasticity): &(String, f64)| {
        let bar = Cell::Text(
            "■".repeat((elasticity.abs() / largest * 16.0).round() as usize),
            if *elasticity > 0.0 { Ink::Series(1) } else { Ink::Series(0) },
        );
        vec![Cell::text(name), Cell::shown(*elasticity, |value| format!("{value:+.4}")), bar]
    };
    let table =
        Table::new([("parameter", 0), ("elasticity of R0", 0), ("", 1)], found.details.elasticities.iter().map(row));
    blocks.extend((!table.rows.is_empty()).then_some(Block::Table(table)));
    blocks.extend(found.details.gap.as_ref().map(Block::text));
    Page::of(blocks)
}

pub fn effective(instance: &Instance, found: &Stability, look: &Look) -> Page {
    if found.effective.is_empty() {
        return Page::of([
            headline(found),
            Block::text(
                found.effective_gap.as_deref().unwrap_or("The effective number is drawn where R0 has a value."),
            ),
        ]);
    }
    let nearest =
        |t: f64| found.effective.iter().min_by(|a, b| (a.0 - t).abs().total_cmp(&(b.0 - t).abs())).map(|point| point.1);
    let curve = Trace {
        reading: look.cursor.and_then(nearest),
        ..Trace::new("effective reproduction number", 0, found.effective.iter().copied())
    };
    let threshold = Trace::new("threshold of 1", 1, [(instance.start, 1.0), (instance.end, 1.0)]).drawn(Stroke::Dashed);
    let chart = Chart::new(
        "",
        look.time_axis(instance),
        Axis::default().logarithmic(look.log.unwrap_or(false)),
        [curve, threshold],
    );
    let meaning = Block::text("It is at the run's own state, which may start above the disease-free one.");
    Page::of([headline(found), Block::Chart(Chart { cursor: look.cursor, ..chart }), Block::Optional(meaning.into())])
}

pub fn plane(instance: &Instance, found: &Stability, _: &Look) -> Page {
    let Some((plane, path)) = &found.plane else {
        return Page::saying(
            "A phase plane needs a model of up to six states with just two left, once sinks and conserved totals are set \
             aside. The page `phase` of a run draws any curve against another.",
        );
    };
    let [x, y] = plane.states.map(|state| &instance.model.states[state].name);
    let mut traces: Vec<Trace> = (0..2)
        .map(|k| {
            Trace::new(format!("{}' = 0", [x, y][k]), k + 1, plane.nullclines[k].iter().copied()).drawn(Stroke::Dots)
        })
        .collect();
    traces.push(Trace::new("the run", 0, path.iter().copied()));
    for (name, symbol, stable) in [("stable", '●', true), ("not stable", '○', false)] {
        let points = found.equilibria.list.iter().filter(|point| {
            point.feasible && point.varying.is_empty() && (point.stability == Some(Verdict::Stable)) == stable
        });
        let marks =
            Trace::new(name, 0, points.map(|point| (point.state[plane.states[0]], point.state[plane.states[1]])));
        traces.extend((!marks.points.is_empty()).then(|| marks.drawn(Stroke::Marks(symbol)).inked(Ink::Strong)));
    }
    Page::of([Block::Chart(Chart::new(
        format!("{y} against {x}"),
        Axis::named(x).over(plane.ranges[0]),
        Axis::default().over(plane.ranges[1]),
        traces,
    ))])
}

pub fn data(instance: &Instance, found: &Stability, diagram: Option<&Diagram>) -> Table {
    let cells = |point: &Equilibrium, stability: Option<Verdict>| {
        let words = [
            point.kind(),
            if point.feasible { "true" } else { "false" },
            if point.varying.is_empty() { "false" } else { "true" },
            stability.map_or("", Verdict::name),
            point.shape(),
        ];
        let leading = [point.growth(), point.deciding.first().map(|leading| leading.im)];
        words
            .map(Cell::text)
            .into_iter()
            .chain(leading.map(Cell::number))
            .chain(point.state.iter().map(|&x| Cell::number(x)))
            .collect::<Vec<_>>()
    };
    let common = ["kind", "feasible", "family", "stability", "type", "leading_re", "leading_im"]
        .map(String::from)
        .into_iter()
        .chain(instance.model.states.iter().map(|state| state.name.clone()));
    let Some(diagram) = diagram else {
        let r0 = Cell::number(found.reproduction.as_ref().ok().map(|found| found.value));
        let row = |(index, point): (usize, &Equilibrium)| {
            [vec![r0.clone()], cells(point, found.over_a_period(index).or(point.stability))].concat()
        };
        return Table::in_order(
            ["r0".to_owned()].into_iter().chain(common),
            0,
            found.equilibria.list.iter().enumerate().map(row),
        );
    };
    let along = (1..).zip(&diagram.branches).flat_map(|(number, branch)| {
        branch.iter().map(move |(value, point)| (format!("branch {number}"), value, point))
    });
    let rows = diagram.changes.iter().map(|(kind, value, point)| (kind.name().to_owned(), value, point)).chain(along);
    let titles = ["point".to_owned(), diagram.parameter.clone()].into_iter().chain(common);
    Table::in_order(
        titles,
        0,
        rows.map(|(name, &value, point)| {
            [vec![Cell::text(name), Cell::number(value)], cells(point, point.stability)].concat()
        }),
    )
}
