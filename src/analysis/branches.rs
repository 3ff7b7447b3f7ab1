//! Equilibria followed against a parameter by pseudo-arclength continuation (Keller 1977), round folds.

use nalgebra::{DMatrix, DVector};

use super::equilibria::{Eigenvalue, Equilibrium, survey};
use super::field::Field;
use super::reproduction::at_rest;
use crate::base::{Error, Progress, Result};
use crate::model::Instance;
use crate::numerics::scalar::bisect;

const LARGEST: usize = 24;
/// Equilibria are looked for at this many values, and at the present one, so that a branch joined to no other is found
/// too.
const SEEDS: usize = 25;
const LONGEST_STEP: f64 = 0.02;
/// A branch that needs a shorter step has come to a corner, or to its end.
const SHORTEST_STEP: f64 = 1e-9;
/// The step that is taken round a corner: far longer than the way left to it, and too short to bend in.
const CORNER_STEP: f64 = 1e-6;
/// The cosine of the greatest turn in one step.
const STRAIGHT: f64 = 0.97;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// Two branches cross and trade stability, as at R0 = 1.
    Threshold,
    Fold,
    Hopf,
}

impl Change {
    /// The period of the cycle that is born at a Hopf point.
    pub fn period(self, at: &Equilibrium) -> Option<f64> {
        critical(at).filter(|_| self == Self::Hopf).map(|value| std::f64::consts::TAU / value.im.abs())
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Threshold => "threshold",
            Self::Fold => "fold",
            Self::Hopf => "hopf",
        }
    }
}

pub struct Diagram {
    pub parameter: String,
    pub range: [f64; 2],
    /// Each point is a value of the parameter and the equilibrium there.
    pub branches: Vec<Vec<(f64, Equilibrium)>>,
    pub changes: Vec<(Change, f64, Equilibrium)>,
    /// The values at which a feasible branch stops short, as at a jump in the rates.
    pub dead_ends: Vec<f64>,
}

/// A place on a branch is the active states over their scales, then the parameter's share of its range.
type Place = DVector<f64>;

/// A place, with the parameter's value and the equilibrium there.
type Judged<'a> = (&'a Place, (f64, Equilibrium));

/// Why a branch was followed no further.
#[derive(Clone, Copy, PartialEq)]
enum End {
    Outside,
    Closed,
    Stuck,
}

struct Tracer<'a> {
    field: Field,
    range: [f64; 2],
    instance_at: &'a dyn Fn(f64) -> Result<Instance>,
}

pub fn follow(
    parameter: &str,
    range: [f64; 2],
    present: Option<f64>,
    instance_at: &dyn Fn(f64) -> Result<Instance>,
    progress: &Progress,
) -> Result<Diagram> {
    if !(range[0] < range[1] && (range[1] - range[0]).is_finite()) {
        return Err(Error::input("a branch needs a range of the parameter")
            .help(format!("for example, `--over {parameter}=0:2:20`")));
    }
    let value = |share: f64| range[0] + share * (range[1] - range[0]);
    let (mut seeds, mut fields) = (Vec::new(), Vec::new());
    let present =
        present.map(|value| (value - range[0]) / (range[1] - range[0])).filter(|share| (0.001..0.999).contains(share));
    let shares = (0..SEEDS).map(|k| (((k * 7 + SEEDS / 2) % SEEDS) as f64 + 0.493) / SEEDS as f64).chain(present);
    for (number, share) in shares.enumerate() {
        let instance = instance_at(value(share))?;
        if instance.initial.len() > LARGEST {
            return Err(Error::failed(format!("branches are followed for models of up to {LARGEST} states")));
        }
        let healthy = if instance.model.infected().is_empty() { None } else { at_rest(&instance, progress)? };
        let (mut field, starts) = survey(&instance, healthy.as_deref(), progress)?;
        let mut found = Vec::new();
        field.search(&mut found, &starts, if number % 5 == 0 { 42 } else { 10 }, progress)?;
        seeds.extend(found.into_iter().filter(|found| found.0.feasible).map(|found| (share, found.0)));
        fields.push(field);
    }
    let mut tracer = Tracer { field: fields.swap_remove(0), range, instance_at };
    // On the scale of the equilibria themselves a faint endemic branch stands well clear of the disease-free one.
    for state in 0..tracer.field.scales.len() {
        let largest = seeds.iter().map(|seed| seed.1.state[state].abs()).fold(0.0, f64::max);
        tracer.field.scales[state] = if largest > 0.0 { largest } else { tracer.field.scales[state] };
    }
    let mut diagram = Diagram {
        parameter: parameter.to_owned(),
        range,
        branches: Vec::new(),
        changes: Vec::new(),
        dead_ends: Vec::new(),
    };
    if seeds.iter().any(|seed| !seed.1.varying.is_empty() && seed.1.endemic == Some(false)) {
        tracer.follow_family(&mut diagram, progress)?;
    }
    let (mut paths, mut exits) = (Vec::<Vec<Place>>::new(), Vec::new());
    for (share, seed) in seeds.iter().filter(|seed| seed.1.varying.is_empty()) {
        progress.check()?;
        let place = Place::from_iterator(
            tracer.field.active.len() + 1,
            tracer.field.active.iter().map(|&i| seed.state[i] / tracer.field.scales[i]).chain([*share]),
        );
        if !paths.iter().any(|path| tracer.passes_through(path, &place)) {
            let (mut path, first_end) = tracer.trace(&place, -1.0);
            path.reverse();
            let mut ends = vec![(first_end, 0)];
            if first_end != End::Closed {
                let (rest, end) = tracer.trace(&place, 1.0);
                path.extend(rest.into_iter().skip(1));
                ends.push((end, path.len() - 1));
            }
            let stuck = ends.into_iter().filter(|end| end.0 == End::Stuck && path.len() > 1);
            let stuck = stuck.filter_map(|end| tracer.judge(&path[end.1])).filter(|point| point.1.feasible);
            diagram.dead_ends.extend(stuck.map(|point| point.0));
            tracer.record(&path, &mut diagram, &mut exits);
            paths.push(path);
        }
    }
    // A crossing is met on both branches. On the one that leaves the feasible region there, the corrector may slip
    // onto the other, and so place it anywhere within the step.
    let mut changes: Vec<_> = diagram
        .changes
        .drain(..)
        .map(|change| (false, change))
        .chain(exits.into_iter().map(|change| (true, change)))
        .collect();
    changes.sort_by_key(|(is_exit, change)| (*is_exit, change.2.endemic));
    let mut distinct: Vec<(Change, f64, Equilibrium)> = Vec::new();
    for (is_exit, change) in changes {
        let blur = |known: Change| if is_exit && known == Change::Threshold { LONGEST_STEP } else { 1e-5 };
        let close = |a: &[f64], b: &[f64]| {
            tracer.field.active.iter().all(|&i| (a[i] - b[i]).abs() < 0.02 * tracer.field.scales[i])
        };
        if !distinct.iter().any(|known| {
            (known.1 - change.1).abs() < blur(known.0) * (range[1] - range[0]) && close(&known.2.state, &change.2.state)
        }) {
            distinct.push(change);
        }
    }
    diagram.dead_ends.sort_by(f64::total_cmp);
    diagram.dead_ends.dedup_by(|a, b| *a - *b < 1e-5 * (range[1] - range[0]));
    distinct.sort_by(|a, b| a.1.total_cmp(&b.1));
    Ok(Diagram { changes: distinct, ..diagram })
}

/// The eigenvalue nearest to the imaginary axis.
fn critical(point: &Equilibrium) -> Option<Eigenvalue> {
    point.deciding.iter().copied().min_by(|a, b| a.re.abs().total_cmp(&b.re.abs()))
}

/// No eigenvalue passes through 0 at a corner. They jump, and the parameter may turn back.
fn change_at_corner((from, before): &Judged<'_>, corner: &Place, (to, after): &Judged<'_>) -> Option<Change> {
    let last = corner.len() - 1;
    let spirals = [before, after].iter().any(|side| critical(&side.1).is_some_and(|value| value.im != 0.0));
    match unstable_count(&before.1).abs_diff(unstable_count(&after.1)) {
        _ if (corner[last] - from[last]) * (to[last] - corner[last]) < 0.0 => Some(Change::Fold),
        2 if spirals => Some(Change::Hopf),
        _ => None,
    }
}

fn unstable_count(point: &Equilibrium) -> usize {
    point.deciding.iter().filter(|value| value.re > 0.0).count()
}

impl Tracer<'_> {
    fn value(&self, share: f64) -> f64 {
        self.range[0] + share * (self.range[1] - self.range[0])
    }

    fn field_at(&self, share: f64) -> Option<Field> {
        (self.instance_at)(self.value(share)).ok().map(|instance| self.field.rebound(instance))
    }

    fn states(&self, place: &Place) -> Vec<f64> {
        let mut x = vec![0.0; self.field.scales.len()];
        self.field
            .active
            .iter()
            .zip(place)
            .for_each(|(&i, &share)| x[i] = if share.abs() < 1e-13 { 0.0 } else { share * self.field.scales[i] });
        x
    }

    /// The residual and the Jacobian in the place's coordinates, with `last_row` under it.
    fn linearize(&self, place: &Place, last_row: &Place) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let (n, x) = (place.len() - 1, self.states(place));
        let (residual, jacobian) = self.field_at(place[n])?.equations(&x);
        let nudge = if place[n] < 0.5 { 1e-7 } else { -1e-7 };
        let by_parameter = (self.field_at(place[n] + nudge)?.equations(&x).0 - &residual) / nudge;
        let entry = |i: usize, j: usize| {
            if i == n {
                last_row[j]
            } else if j == n {
                by_parameter[i]
            } else {
                jacobian[(i, j)] * self.field.scales[self.field.active[j]]
            }
        };
        let (mut matrix, mut residual) = (DMatrix::from_fn(n + 1, n + 1, entry), residual.push(0.0));
        for (mut row, residual) in matrix.row_iter_mut().zip(residual.iter_mut()) {
            *residual /= row.amax();
            row /= row.amax();
        }
        Some((residual, matrix))
    }

    /// The point of the branch in the plane through `place` across `direction`.
    fn correct(&self, mut place: Place, direction: &Place) -> Option<Place> {
        for _ in 0..10 {
            let (residual, matrix) = self.linearize(&place, direction)?;
            if residual.amax() == 0.0 {
                return Some(place);
            }
            let step = matrix.lu().solve(&residual)?;
            place -= &step;
            if step.amax() < 1e-11 {
                return Some(place).filter(|place| place.iter().all(|x| x.is_finite()));
            }
        }
        None
    }

    fn tangent(&self, place: &Place, along: &Place) -> Option<Place> {
        let tangent = self.linearize(place, along)?.1.lu().solve(&axis(place.len()))?;
        Some(tangent.normalize()).filter(|tangent| tangent.iter().all(|x| x.is_finite()))
    }

    fn passes_through(&self, path: &[Place], place: &Place) -> bool {
        path.windows(2).any(|pair| {
            let chord = &pair[1] - &pair[0];
            let nearest = &pair[0] + &chord * ((place - &pair[0]).dot(&chord) / chord.norm_squared()).clamp(0.0, 1.0);
            (&nearest - place).norm() < 0.2 * chord.norm()
                && self.correct(nearest, &chord).is_some_and(|on| (on - place).norm() < 1e-4)
        })
    }

    /// Follows a branch one way until it leaves the range or the feasible region, closes, or cannot go on.
    fn trace(&self, from: &Place, sign: f64) -> (Vec<Place>, End) {
        let (last, mut path, mut step) = (from.len() - 1, vec![from.clone()], LONGEST_STEP / 4.0);
        let Some(mut direction) = self.tangent(from, &(axis(from.len()) * sign)) else { return (path, End::Stuck) };
        while path.len() < 3000 {
            let here = &path[path.len() - 1];
            if step < SHORTEST_STEP {
                let Some((next, turned)) = self.round_corner(here, &direction) else { break };
                path.push(next);
                direction = turned;
                step = CORNER_STEP;
                continue;
            }
            let stride = step * here.amax().max(1.0);
            let mut guess = here + &direction * stride;
            let edge = Some(guess[last].clamp(0.0, 1.0)).filter(|&edge| edge != guess[last]);
            if let Some(edge) = edge {
                guess = here + &direction * ((edge - here[last]) / direction[last]);
            }
            let across = if edge.is_some() { axis(from.len()) * direction[last].signum() } else { direction.clone() };
            let next = self.correct(guess.clone(), &across).filter(|next| (next - &guess).norm() < 0.15 * stride);
            let Some((next, turned)) = next
                .and_then(|next| self.tangent(&next, &direction).map(|turned| (next, turned)))
                .filter(|next| next.1.dot(&direction) > STRAIGHT)
            else {
                step /= 2.0;
                continue;
            };
            let outside = self.field.active.iter().zip(&next).any(|(&state, &share)| {
                share.abs() > 50.0 || (share < -0.05 && self.field.instance.is_population(state))
            });
            let closed = path.len() > 10 && (&next - from).norm() < stride && (from - &next).dot(&turned) > 0.0;
            path.extend([next].into_iter().chain(closed.then(|| from.clone())));
            if edge.is_some() || outside || closed {
                return (path, if closed { End::Closed } else { End::Outside });
            }
            (direction, step) = (turned, (1.5 * step).min(LONGEST_STEP));
        }
        (path, End::Stuck)
    }

    /// The first point past a corner of `min`, `max` or `if`, and the new direction. The other side's tangent is taken
    /// just beyond the corner, and only one way along it stays on that side.
    fn round_corner(&self, corner: &Place, direction: &Place) -> Option<(Place, Place)> {
        let stride = CORNER_STEP * corner.amax().max(1.0);
        let tangent = self.tangent(&(corner + direction * stride), direction)?;
        [tangent.clone(), -&tangent].into_iter().filter(|_| tangent.dot(direction) <= STRAIGHT).find_map(|onward| {
            let guess = corner + &onward * stride;
            let next = self.correct(guess.clone(), &onward).filter(|next| (next - &guess).norm() < 0.15 * stride)?;
            let turned = self.tangent(&next, &onward).filter(|turned| turned.dot(&onward) > STRAIGHT)?;
            Some((next, turned))
        })
    }

    fn judge(&self, place: &Place) -> Option<(f64, Equilibrium)> {
        let share = place[place.len() - 1];
        Some((self.value(share), self.field_at(share)?.judge(self.states(place), 0)))
            .filter(|point| point.1.stability.is_some())
    }

    /// Adds a path to the diagram, with the points where its stability changes. Those at the edge of the feasible
    /// region go to `exits`.
    fn record(&self, path: &[Place], diagram: &mut Diagram, exits: &mut Vec<(Change, f64, Equilibrium)>) {
        let points: Vec<Judged<'_>> = path.iter().filter_map(|place| Some((place, self.judge(place)?))).collect();
        let mut branch: Vec<(f64, Equilibrium)> = points.first().map(|first| first.1.clone()).into_iter().collect();
        let mut is_corner = vec![false; points.len()];
        for (at, three) in points.windows(3).enumerate() {
            let [arriving, leaving] = [three[1].0 - three[0].0, three[2].0 - three[1].0];
            let is_short = arriving.norm().max(leaving.norm()) < 100.0 * CORNER_STEP;
            is_corner[at + 1] = is_short && arriving.normalize().dot(&leaving.normalize()) < STRAIGHT;
        }
        for (at, pair) in points.windows(2).enumerate() {
            let [(from, (value, before)), (to, after)] = pair else { continue };
            let (chord, last) = (*to - *from, from.len() - 1);
            if is_corner[at] {
                let change = change_at_corner(&points[at - 1], from, &points[at + 1]).filter(|_| before.feasible);
                diagram.changes.extend(change.map(|change| (change, *value, before.clone())));
            }
            if is_corner[at] || is_corner[at + 1] {
                branch.push(after.clone());
                continue;
            }
            let between =
                |share: f64| self.correct(*from + &chord * share, &chord).and_then(|place| self.judge(&place));
            let changes = unstable_count(before) != unstable_count(&after.1);
            let share = changes.then(|| {
                bisect(0.0, 1.0, |share| {
                    between(share).is_none_or(|point| unstable_count(&point.1) != unstable_count(before))
                })
            });
            // At a crossing itself the corrector is singular.
            let located = share.and_then(|share| [0.0, 1e-9, 1e-6].into_iter().find_map(|back| between(share - back)));
            if let Some((value, point)) = located.filter(|_| before.feasible || after.1.feasible) {
                let turns = [from, to].map(|place| self.tangent(place, &chord).map(|tangent| tangent[last] > 0.0));
                let change = match critical(&point) {
                    Some(critical)
                        if critical.im.abs() > 1e3 * critical.re.abs()
                            && unstable_count(before).abs_diff(unstable_count(&after.1)) == 2 =>
                    {
                        Change::Hopf
                    }
                    _ if turns[0] != turns[1] && before.feasible == after.1.feasible => Change::Fold,
                    _ => Change::Threshold,
                };
                branch.push((value, Equilibrium { feasible: true, stability: after.1.stability, ..point.clone() }));
                let list = if before.feasible == after.1.feasible { &mut diagram.changes } else { &mut *exits };
                list.extend(
                    (self.range[0] < value && value < self.range[1] && share > Some(1e-12))
                        .then_some((change, value, point)),
                );
            }
            branch.push(after.clone());
        }
        diagram.branches.push(branch);
    }

    /// A family of disease-free states is no curve, so the member that R0 uses stands for it.
    fn follow_family(&self, diagram: &mut Diagram, progress: &Progress) -> Result<()> {
        let member = |share: f64| {
            let field = self.field_at(share)?;
            let state = at_rest(&field.instance, progress).ok()??;
            field.examine_disease_free(&state).map(|((point, _), _)| (self.value(share), point))
        };
        let points: Vec<(f64, (f64, Equilibrium))> =
            (0..=64).map(|k| f64::from(k) / 64.0).filter_map(|share| Some((share, member(share)?))).collect();
        let mut branch: Vec<(f64, Equilibrium)> = points.iter().map(|point| point.1.clone()).collect();
        let grows = |point: &(f64, Equilibrium)| unstable_count(&point.1) > 0;
        for pair in points.windows(2).filter(|pair| grows(&pair[0].1) != grows(&pair[1].1)) {
            if let Some((value, point)) = member(bisect(pair[0].0, pair[1].0, |share| {
                member(share).is_some_and(|point| grows(&point) == grows(&pair[1].1))
            })) {
                branch.push((value, Equilibrium { stability: pair[1].1.1.stability, ..point.clone() }));
                diagram.changes.push((Change::Threshold, value, point));
            }
        }
        branch.sort_by(|a, b| a.0.total_cmp(&b.0));
        diagram.branches.push(branch);
        progress.check()
    }
}

/// The direction of the parameter.
fn axis(size: usize) -> Place {
    Place::from_fn(size, |i, _| f64::from(i + 1 == size))
}
