//! A flow among states, and what it does to each.

use crate::expr::Id;

/// Each time it happens, it takes so many of some states and gives so many to others.
pub struct Flow {
    /// States with their counts, as the file writes them: a state may be on both sides.
    pub takes: Vec<(usize, f64)>,
    pub gives: Vec<(usize, f64)>,
    pub rate: Id,
}

impl Flow {
    /// The net change of each state that has one, in the order written.
    pub fn changes(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let taken = self.takes.iter().map(|&(state, count)| (state, -count));
        let mut changes: Vec<(usize, f64)> = Vec::with_capacity(self.takes.len() + self.gives.len());
        for (state, count) in taken.chain(self.gives.iter().copied()) {
            match changes.iter_mut().find(|change| change.0 == state) {
                Some(change) => change.1 += count,
                None => changes.push((state, count)),
            }
        }
        changes.into_iter().filter(|change| change.1 != 0.0)
    }

    pub fn change(&self, state: usize) -> f64 {
        self.changes().find(|change| change.0 == state).map_or(0.0, |change| change.1)
    }

    /// The same net changes as movements between two states, or to or from the outside. Those states that `is_first`
    /// picks are paired first among the gains, and last among the losses.
    pub fn movements(&self, is_first: impl Fn(usize) -> bool) -> Vec<Movement> {
        let (mut gains, mut losses): (Vec<_>, Vec<_>) = self.changes().partition(|change| change.1 > 0.0);
        gains.sort_by_key(|gain| !is_first(gain.0));
        losses.sort_by_key(|loss| is_first(loss.0));
        let mut movements = Vec::new();
        for (to, mut wanted) in gains {
            for (from, left) in &mut losses {
                let count = wanted.min(-*left);
                if count > 0.0 {
                    movements.push(Movement { from: Some(*from), to: Some(to), count });
                    wanted -= count;
                    *left += count;
                }
            }
            movements.extend((wanted > 0.0).then_some(Movement { from: None, to: Some(to), count: wanted }));
        }
        let unpaired = losses.into_iter().filter(|loss| loss.1 < 0.0);
        movements.extend(unpaired.map(|(from, left)| Movement { from: Some(from), to: None, count: -left }));
        movements
    }
}

#[derive(Debug, PartialEq)]
pub struct Movement {
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub count: f64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_on_both_sides_has_its_net_change() {
        let flow = Flow { takes: vec![(0, 1.0), (1, 1.0), (2, 1.0)], gives: vec![(1, 2.0), (2, 1.0)], rate: Id::ONE };
        assert_eq!(flow.changes().collect::<Vec<_>>(), [(0, -1.0), (1, 1.0)]);
    }

    #[test]
    fn a_virus_and_a_cell_make_an_infected_cell_from_the_cell() {
        let (virus, cell, infected) = (0, 1, 2);
        let flow = Flow { takes: vec![(virus, 3.0), (cell, 1.0)], gives: vec![(infected, 1.0)], rate: Id::ONE };
        let expected = [
            Movement { from: Some(cell), to: Some(infected), count: 1.0 },
            Movement { from: Some(virus), to: None, count: 3.0 },
        ];
        assert_eq!(flow.movements(|state| state != cell), expected);
    }
}
