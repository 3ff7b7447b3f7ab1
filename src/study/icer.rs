//! Strategies ranked by their incremental cost-effectiveness ratios (Drummond and others 2015).

use super::SweptRow;
use crate::base::text::plural;
use crate::base::{Error, Result, Text};
use crate::model::Model;

/// Costs or effects that differ by less than this share are a tie: the solver cannot tell them apart.
const TIE: f64 = 1e-9;
/// The same for ratios, which are made of differences and so have fewer digits.
const OFF_LINE: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dominated {
    /// Another costs no more and achieves no less.
    Strongly,
    /// A mix of two others does.
    Weakly,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rank {
    /// Against the last cheaper strategy that is not dominated.
    pub icer: Option<f64>,
    pub dominated: Option<Dominated>,
}

/// A metric or the objective.
pub struct Criterion {
    pub name: String,
    metric: Option<usize>,
    /// -1 where it was named with a minus.
    pub sign: f64,
}

pub struct Ranking {
    /// The cost and the effect.
    pub criteria: [Criterion; 2],
    /// For each row, its cost and effect as measured, and its rank.
    pub points: Vec<[f64; 2]>,
    pub ranks: Vec<Rank>,
}

impl Dominated {
    pub fn name(self) -> &'static str {
        match self {
            Self::Strongly => "strongly",
            Self::Weakly => "weakly",
        }
    }
}

impl Criterion {
    pub fn pair([cost, effect]: &[Text; 2], model: &Model) -> Result<[Self; 2]> {
        let pair = [Self::named(cost, model)?, Self::named(effect, model)?];
        if pair[0].name == pair[1].name {
            return Err(Error::at(&effect.span, format!("`{}` is both the cost and the effect", pair[0].name))
                .help("name two different metrics"));
        }
        Ok(pair)
    }

    fn named(text: &Text, model: &Model) -> Result<Self> {
        let written = text.value.trim();
        let (sign, name) = written.strip_prefix('-').map_or((1.0, written), |name| (-1.0, name.trim()));
        let metrics = || model.metrics.iter().map(|metric| metric.name.as_str());
        let metric = metrics().position(|metric| metric.replace(' ', "") == name.replace(' ', ""));
        let objective = model.objective.as_ref().map(|_| "objective");
        if metric.is_none() && objective != Some(name) {
            let error = Error::at(&text.span, format!("there is no metric `{name}` to rank by"));
            return Err(error.help("add it under [metrics]").suggest(name, metrics().chain(objective), ""));
        }
        let name = metric.map_or(name, |at| &model.metrics[at].name);
        Ok(Self { name: name.into(), metric, sign })
    }

    fn of(&self, row: &SweptRow) -> f64 {
        let value = self.metric.map_or(row.objective, |metric| row.metrics.get(metric).copied());
        value.filter(|_| row.error.is_none()).unwrap_or(f64::NAN)
    }
}

impl Ranking {
    pub fn new(criteria: [Criterion; 2], rows: &[SweptRow]) -> Self {
        let points: Vec<[f64; 2]> =
            rows.iter().map(|row| criteria.each_ref().map(|criterion| criterion.of(row))).collect();
        let ranks = ranks(&signed(&criteria, &points));
        Self { criteria, points, ranks }
    }

    /// The rows that have a cost and an effect, the cheapest first, and the better first among those of one cost.
    pub fn by_cost(&self) -> Vec<usize> {
        by_cost(&signed(&self.criteria, &self.points))
    }

    /// The rows that are not dominated, the cheapest first.
    pub fn frontier(&self) -> Vec<usize> {
        self.by_cost().into_iter().filter(|&row| self.ranks[row].dominated.is_none()).collect()
    }

    pub fn warnings(&self, rows: &[SweptRow]) -> Vec<String> {
        let [cost, effect] = &self.criteria;
        let ranked = self.by_cost();
        let unranked = rows.iter().filter(|row| row.error.is_none()).count() - ranked.len();
        let gaps = (unranked > 0).then(|| {
            format!(
                "{} could not be ranked, for want of `{}` or `{}`",
                plural(unranked, "point"),
                cost.name,
                effect.name
            )
        });
        // Where paying more only ever does harm, the effect is most likely a harm, such as deaths.
        let only_harms = ranked.iter().all(|&row| self.ranks[row].icer.is_none_or(|icer| icer < 0.0))
            && ranked.iter().any(|&row| self.ranks[row].icer.is_some());
        let reversed = (only_harms && effect.sign > 0.0).then(|| {
            let name = &effect.name;
            format!(
                "more `{name}` was taken as better, so the cheapest strategy dominates all the others; \
                 if less is better, write `-{name}`"
            )
        });
        gaps.into_iter().chain(reversed).collect()
    }
}

/// The points with less cost and more effect as better, and with each near tie made exact.
fn signed(criteria: &[Criterion; 2], points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let [costs, effects] = [0, 1].map(|axis| tied(points.iter().map(|point| criteria[axis].sign * point[axis])));
    costs.into_iter().zip(effects).map(Into::into).collect()
}

fn tied(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    let mut order: Vec<usize> = (0..values.len()).filter(|&at| values[at].is_finite()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    for pair in order.windows(2) {
        if values[pair[1]] - values[pair[0]] <= TIE * values[pair[0]].abs() {
            values[pair[1]] = values[pair[0]];
        }
    }
    values
}

fn by_cost(points: &[[f64; 2]]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..points.len()).filter(|&at| points[at].iter().all(|x| x.is_finite())).collect();
    order.sort_by(|&a, &b| points[a][0].total_cmp(&points[b][0]).then(points[b][1].total_cmp(&points[a][1])));
    order
}

fn ratio(from: [f64; 2], to: [f64; 2]) -> f64 {
    (to[0] - from[0]) / (to[1] - from[1])
}

/// Each point is a cost and an effect. One that lacks either has no rank.
fn ranks(points: &[[f64; 2]]) -> Vec<Rank> {
    let order = by_cost(points);
    let mut ranks = vec![Rank::default(); points.len()];
    let mut mark = |twins: &[usize], how: Dominated| twins.iter().for_each(|&at| ranks[at].dominated = Some(how));
    let mut frontier: Vec<&[usize]> = Vec::new();
    for twins in order.chunk_by(|&a, &b| points[a] == points[b]) {
        let point = points[twins[0]];
        if frontier.last().is_some_and(|last| point[1] <= points[last[0]][1]) {
            mark(twins, Dominated::Strongly);
            continue;
        }
        while let [.., before, last] = frontier[..]
            && ratio(points[before[0]], points[last[0]]) > (1.0 + OFF_LINE) * ratio(points[last[0]], point)
        {
            mark(last, Dominated::Weakly);
            frontier.pop();
        }
        frontier.push(twins);
    }
    for &at in &order {
        let cheaper = frontier.partition_point(|twins| points[twins[0]][0] < points[at][0]);
        let against = cheaper.checked_sub(1).map(|last| points[frontier[last][0]]);
        ranks[at].icer = against.map(|against| ratio(against, points[at])).filter(|icer| icer.is_finite());
    }
    ranks
}

#[cfg(test)]
mod tests {
    use super::Dominated::{Strongly, Weakly};
    use super::*;

    #[test]
    fn ranks_a_table_that_was_worked_out_on_paper() {
        let table = [
            ([60.0, 4.0], Some(25.0), Some(Weakly)),
            ([0.0, 0.0], None, None),
            ([100.0, 10.0], Some(11.25), None),
            ([10.0, 2.0], Some(5.0), None),
            ([80.0, 6.0], Some(17.5), Some(Weakly)),
            ([30.0, 1.0], Some(-20.0), Some(Strongly)),
            ([100.0, 10.0], Some(11.25), None),
            ([120.0, 10.0], None, Some(Strongly)),
            ([10.0, 1.5], Some(10.0), Some(Strongly)),
            ([f64::NAN, 50.0], None, None),
            ([5.0, 1.0], Some(5.0), None),
        ];
        let expected = table.map(|(_, icer, dominated)| Rank { icer, dominated });
        assert_eq!(ranks(&table.map(|row| row.0)), expected);
    }

    #[test]
    fn a_difference_in_the_last_digits_is_a_tie() {
        assert_eq!(tied([3.0 + 1e-12, 1.0, 3.0, 3.0001].into_iter()), [3.0, 1.0, 3.0, 3.0001]);
    }
}
