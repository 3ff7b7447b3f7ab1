//! Which terms of the infected states' equations are new infections, and whom they infect.
//!
//! A flow from an uninfected state says so itself. Any other gain is judged by what it does: see `Kind`.

use std::cell::OnceCell;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::ledger::Ledger;
use super::terms::{Expander, Term};
use crate::expr::{Entry, Graph, Id, Kernel, Uses, Var};
use crate::model::{Drive, Model, Movement};

/// Infected states are numbered here by their place among the infected.
pub struct Split {
    /// Extends the model's graph, so that the model's names fit it.
    pub graph: Graph,
    pub infected: Vec<usize>,
    /// For each infected state, its new infections.
    pub new: Vec<Id>,
    /// For each infected state, the uninfected states that its infections come from.
    pub sources: Vec<Vec<usize>>,
    /// For each infected state, the infected states that pass people to it.
    pub donors: Vec<Vec<usize>>,
    /// The susceptible classes: those states, and differences such as `N - I - V`.
    pub susceptibles: Vec<Id>,
    /// The gains of uninfected states that no other state pays for.
    pub births: Vec<(usize, Id)>,
    /// The uninfected states that gain from the infected.
    pub recovered: FxHashSet<usize>,
    /// The entries of F and of V, and a kernel for their values.
    pub matrices: [(Vec<Entry>, Kernel); 2],
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// It needs susceptibles, or runs out as they do.
    Infection,
    /// This infected state loses it.
    Transition(usize),
    /// The infected make it at no cost to anyone: they shed a pathogen, or bear infected young.
    Production,
}

/// A gain that no flow explains, with the losses that are cuts in it.
struct Gain {
    term: Term,
    kind: Kind,
    cuts: Vec<usize>,
}

/// What is known of one infected state.
#[derive(Default)]
struct Row {
    /// The flows from uninfected states.
    inflows: Vec<Id>,
    sources: Vec<usize>,
    /// The rows that pass people to it.
    donors: Vec<usize>,
    /// The terms that no flow explains, until they are sorted into the next two.
    loose: Vec<Term>,
    gains: Vec<Gain>,
    losses: Vec<Term>,
}

struct Splitter<'a> {
    model: &'a Model,
    infected: Vec<usize>,
    expander: Expander<'a>,
    ledger: Ledger,
    /// The parameters as the file gives them.
    written: OnceCell<Vec<f64>>,
}

impl Split {
    pub fn of(model: &Model) -> Arc<Self> {
        model.cached(0, || Self::new(model))
    }

    fn new(model: &Model) -> Self {
        let mut expander = Expander::new(model);
        let ledger = Ledger::new(&mut expander);
        let mut splitter = Splitter { model, infected: model.infected(), expander, ledger, written: OnceCell::new() };
        let mut rows = splitter.read_statements();
        rows.iter_mut().enumerate().for_each(|(place, row)| splitter.judge(place, row));
        splitter.find_reservoirs(&mut rows);
        splitter.find_infected_births(&mut rows);
        let susceptibles = splitter.find_susceptibles(&mut rows);
        let (new, terms): (Vec<Id>, Vec<Vec<Term>>) = match &model.new_infections {
            Some(given) => splitter.as_given(given),
            None => rows.iter().map(|row| splitter.new_infections(row)).collect(),
        };
        let entries = [splitter.transmissions(&terms), splitter.transitions(&new)];
        let Splitter { infected, expander: Expander { graph, .. }, ledger, .. } = splitter;
        let matrices = entries.map(|entries| {
            let mut driven = Graph::default();
            let values = import_entries(model, &graph, &entries, &mut driven);
            (entries, Kernel::new(&driven, &values))
        });
        let sources = (0..infected.len()).map(|place| upstream(place, &rows)).collect();
        Self {
            graph,
            infected,
            new,
            sources,
            donors: rows.into_iter().map(|row| row.donors).collect(),
            susceptibles,
            births: ledger.births,
            recovered: ledger.recovered,
            matrices,
        }
    }
}

/// Copies the values of a matrix's entries from the split's graph, with the controls as in a plain run.
pub fn import_entries(model: &Model, from: &Graph, entries: &[Entry], into: &mut Graph) -> Vec<Id> {
    let values: Vec<Id> = entries.iter().map(|entry| entry.value).collect();
    into.import(from, &values, |graph, var| match var {
        Var::Control(control) => model.control_value(graph, control as usize, Drive::Plain),
        _ => graph.var(var),
    })
}

impl Row {
    fn infections(&self) -> impl Iterator<Item = &Gain> {
        self.gains.iter().filter(|gain| gain.kind == Kind::Infection)
    }

    fn is_infected_directly(&self) -> bool {
        !self.inflows.is_empty() || self.infections().next().is_some()
    }
}

impl Splitter<'_> {
    fn place(&self, state: usize) -> Option<usize> {
        self.infected.binary_search(&state).ok()
    }

    /// The rows of the infected states that a term vanishes with.
    fn carriers(&self, term: &Term) -> Vec<usize> {
        self.expander.states_in(&term.shape.carriers, true).into_iter().filter_map(|state| self.place(state)).collect()
    }

    fn holds_uninfected(&self, term: &Term) -> bool {
        let shape = &term.shape;
        !self.expander.states_in(&[&shape.carriers[..], &shape.partners, &shape.divisors].concat(), false).is_empty()
    }

    /// Whether the infected have to meet someone for it.
    fn is_meeting(&self, term: &Term) -> bool {
        !term.shape.partners.is_empty() || self.holds_uninfected(term)
    }

    fn read_statements(&mut self) -> Vec<Row> {
        let mut rows: Vec<Row> = self.infected.iter().map(|_| Row::default()).collect();
        let mut exits = Vec::new();
        for flow in &self.model.flows {
            for Movement { from, to, count } in flow.movements(|state| self.model.states[state].infected) {
                let count = self.expander.graph.constant(count);
                let rate = self.expander.graph.mul(count, flow.rate);
                let to = to.and_then(|state| self.place(state));
                match (from, from.and_then(|state| self.place(state)), to) {
                    (_, Some(from), _) => exits.push((from, to, rate)),
                    (Some(source), None, Some(to)) => {
                        rows[to].sources.push(source);
                        rows[to].inflows.push(rate);
                    }
                    (None, None, Some(to)) => rows[to].loose.extend(self.expander.terms_of_rate(rate)),
                    _ => {}
                }
            }
        }
        exits.into_iter().for_each(|(from, to, rate)| self.read_exit(&mut rows, from, to, rate));
        for (row, &state) in rows.iter_mut().zip(&self.infected).filter(|pair| !self.model.states[*pair.1].has_flows) {
            row.loose = self.expander.terms_of_rate(self.model.states[state].rate);
        }
        rows
    }

    /// A flow out of an infected state is a transition, unless it turns some of the new infections aside: it then
    /// follows the meetings of others, or is a share of a flow in.
    fn read_exit(&mut self, rows: &mut [Row], from: usize, to: Option<usize>, rate: Id) {
        for term in self.expander.terms_of_rate(rate) {
            let is_diversion = self.is_meeting(&term)
                && (!self.carriers(&term).contains(&from) || self.is_share_of(&term, &rows[from].inflows));
            if is_diversion {
                rows[from].loose.push(term.negated(&mut self.expander.graph));
            }
            match to {
                Some(to) if is_diversion => rows[to].loose.push(term),
                Some(to) => rows[to].donors.push(from),
                None => {}
            }
        }
    }

    fn is_share_of(&mut self, term: &Term, rates: &[Id]) -> bool {
        let share = self.ledger.coefficient(&self.expander, term);
        let wholes: Vec<Term> = rates.iter().flat_map(|&rate| self.expander.terms_of_rate(rate)).collect();
        let mut alike = wholes.iter().filter(|whole| whole.shape == term.shape);
        alike.any(|whole| self.ledger.coefficient(&self.expander, whole).shares_a_name(&share))
    }

    fn judge(&mut self, place: usize, row: &mut Row) {
        let mut terms = Vec::new();
        for term in std::mem::take(&mut row.loose) {
            let is_own_growth = term.is_gain && !self.is_meeting(&term) && self.carriers(&term) == [place];
            terms.extend(if is_own_growth { self.expander.gross(&term) } else { vec![term] });
        }
        terms.retain(|term| !term.shape.carriers.is_empty());
        let (gains, losses): (Vec<Term>, Vec<Term>) = terms.into_iter().partition(|term| term.is_gain);
        let mut by_carrier: FxHashMap<Id, Vec<usize>> = FxHashMap::default();
        for (at, loss) in losses.iter().enumerate() {
            loss.shape.carriers.iter().for_each(|&carrier| by_carrier.entry(carrier).or_default().push(at));
        }
        for term in gains {
            let mut cuts = by_carrier.get(&term.shape.carriers[0]).cloned().unwrap_or_default();
            cuts.retain(|&at| self.is_cut(place, &term, &losses[at], &losses));
            let kind = self.kind(place, &term, cuts.iter().map(|&at| &losses[at]).find(|cut| cut.shape != term.shape));
            if let Kind::Transition(donor) = kind {
                row.donors.push(donor);
            }
            row.gains.push(Gain { term, kind, cuts });
        }
        row.losses = losses;
    }

    /// Whether a loss takes back part of a gain, as `-q * beta * S * I` and `-beta * I^2` do, and is no way out.
    fn is_cut(&mut self, place: usize, gain: &Term, loss: &Term, losses: &[Term]) -> bool {
        if loss.shape.over(&gain.shape).is_none() {
            return false;
        }
        let [gained, lost] = [gain, loss].map(|term| self.ledger.coefficient(&self.expander, term));
        let shares_a_name = gained.shares_a_name(&lost);
        let are_numbers = gained.above.is_empty() && lost.above.is_empty();
        // Crowding kills at one rate whoever the neighbour is.
        let is_crowding =
            || losses.iter().any(|other| other.coefficient == loss.coefficient && other.shape != loss.shape);
        match (loss.shape == gain.shape, self.is_meeting(gain)) {
            _ if !self.carriers(loss).contains(&place) => true,
            (true, true) => shares_a_name || (are_numbers && !is_crowding()),
            (true, false) => gained.is_within(&lost) && !lost.is_within(&gained),
            (false, true) => shares_a_name,
            (false, false) => shares_a_name || are_numbers,
        }
    }

    /// `depletion` is a cut that grows with some state, as in a pool of susceptibles that was multiplied out.
    fn kind(&mut self, place: usize, gain: &Term, depletion: Option<&Term>) -> Kind {
        let coefficient = self.ledger.coefficient(&self.expander, gain);
        let carriers = self.carriers(gain);
        let is_meeting = self.is_meeting(gain);
        let mut partners = self.expander.states_in(&gain.shape.partners, false).into_iter();
        if partners.any(|state| self.ledger.has(state, &gain.shape, false)) {
            return Kind::Infection;
        }
        // Plain numbers match by chance too often for this to overrule a donor.
        let is_plainly_depleted = depletion.is_some_and(|cut| {
            let is_refunded = carriers.iter().any(|&donor| self.ledger.has(self.infected[donor], &cut.shape, true));
            carriers == [place] || !(coefficient.is_number() || is_refunded)
        });
        let pays = |&donor: &usize| {
            (donor != place || !is_meeting) && self.ledger.pays(self.infected[donor], &gain.shape, &coefficient)
        };
        match carriers.iter().copied().find(pays) {
            Some(donor) if !is_plainly_depleted => Kind::Transition(donor),
            _ if is_meeting || depletion.is_some() => Kind::Infection,
            _ => Kind::Production,
        }
    }

    /// The logistic growth of a pathogen that is shed into water looks like an infection, but infects nobody.
    fn find_reservoirs(&self, rows: &mut [Row]) {
        let is_reservoir = |(place, row): (usize, &Row)| {
            let is_own = |gain: &Gain| self.carriers(&gain.term) == [place];
            row.inflows.is_empty()
                && row.infections().all(|gain| is_own(gain) && !self.holds_uninfected(&gain.term))
                && row.gains.iter().any(|gain| gain.kind == Kind::Production && !is_own(gain))
        };
        let reservoirs: Vec<bool> = rows.iter().enumerate().map(is_reservoir).collect();
        if rows.iter().zip(&reservoirs).any(|(row, is_reservoir)| !is_reservoir && row.is_infected_directly()) {
            let gains = rows.iter_mut().zip(reservoirs).filter(|pair| pair.1).flat_map(|pair| &mut pair.0.gains);
            gains.filter(|gain| gain.kind == Kind::Infection).for_each(|gain| gain.kind = Kind::Production);
        }
    }

    /// What hosts produce in their own stage or an earlier one is vertical transmission, and new infection (Diekmann,
    /// Heesterbeek and Roberts 2010). In a linear model, with no meetings, so is the one family that is produced.
    fn find_infected_births(&self, rows: &mut [Row]) {
        let mut products = Vec::new();
        for (place, row) in rows.iter().enumerate() {
            for (at, gain) in row.gains.iter().enumerate().filter(|entry| entry.1.kind == Kind::Production) {
                if gain.term.shape.carriers.len() == 1 && !self.is_written_negative(&gain.term) {
                    products.push((place, at, self.carriers(&gain.term)));
                }
            }
        }
        let mut onward = vec![Vec::new(); rows.len()];
        for (place, row) in rows.iter().enumerate() {
            row.donors.iter().for_each(|&donor| onward[donor].push(place));
        }
        let hosts = reached(&onward, (0..rows.len()).filter(|&place| rows[place].is_infected_directly()));
        let family = |place: usize| self.model.states[self.infected[place]].family;
        let is_linear = hosts.is_empty() && products.windows(2).all(|pair| family(pair[0].0) == family(pair[1].0));
        for of_row in products.chunk_by(|a, b| a.0 == b.0) {
            let later = reached(&onward, [of_row[0].0]);
            for (place, at, parents) in of_row {
                if is_linear || parents.iter().all(|parent| hosts.contains(parent) && later.contains(parent)) {
                    rows[*place].gains[*at].kind = Kind::Infection;
                }
            }
        }
    }

    /// As the diagonal of a matrix of movements is.
    fn is_written_negative(&self, term: &Term) -> bool {
        let written = self.written.get_or_init(|| self.model.parameters_as_written());
        let value = |var: Var| if let Var::Parameter(slot) = var { written[slot as usize] } else { 1.0 };
        self.expander.graph.evaluate(&[term.weight, term.divisor], value).iter().product::<f64>() < 0.0
    }

    /// Also gives each row the sources of its gains.
    fn find_susceptibles(&mut self, rows: &mut [Row]) -> Vec<Id> {
        let mut classes = Vec::new();
        for row in rows {
            let mut found = Vec::new();
            for gain in row.infections() {
                let mut sources = self.expander.states_in(&[gain.term.weight, gain.term.carrier], false);
                sources.retain(|&state| self.ledger.is_exposed(state));
                classes.extend(sources.is_empty().then(|| self.pool(gain, &row.losses)).flatten());
                found.append(&mut sources);
            }
            row.sources.append(&mut found);
            classes.extend(row.sources.iter().map(|&source| self.model.states[source].value));
        }
        classes.sort_unstable();
        classes.dedup();
        classes
    }

    /// The susceptibles of a gain that takes them from no state, if they can change without the disease.
    fn pool(&mut self, gain: &Gain, losses: &[Term]) -> Option<Id> {
        let is_pool = |&partner: &Id| !self.expander.states_in(&[partner], true).is_empty();
        let pool = gain.term.shape.partners.iter().copied().find(is_pool).or_else(|| {
            let cuts = gain.cuts.iter().map(|&at| &losses[at]).filter(|cut| cut.carrier == gain.term.carrier);
            let graph = &mut self.expander.graph;
            let parts: Vec<Id> =
                [&gain.term].into_iter().chain(cuts).map(|term| graph.div(term.weight, term.divisor)).collect();
            (parts.len() > 1).then(|| graph.sum(&parts))
        })?;
        (!self.expander.states_in(&[pool], false).is_empty()).then_some(pool)
    }

    /// A row's new infections, as one expression and as terms.
    fn new_infections(&mut self, row: &Row) -> (Id, Vec<Term>) {
        let mut parts = row.inflows.clone();
        let mut terms: Vec<Term> = row.inflows.iter().flat_map(|&rate| self.expander.terms_of_rate(rate)).collect();
        let from_flows = terms.len();
        let mut is_taken = vec![false; row.losses.len()];
        let graph = &mut self.expander.graph;
        for gain in row.infections() {
            terms.push(gain.term.clone());
            for &at in gain.cuts.iter().filter(|&&at| !std::mem::replace(&mut is_taken[at], true)) {
                // A further carrier counts those who are no longer susceptible.
                let cut = &row.losses[at];
                let further = cut.shape.over(&gain.term.shape).unwrap_or_default().carriers;
                let weight = further.into_iter().fold(cut.weight, |weight, factor| graph.mul(weight, factor));
                terms.push(Term { weight, carrier: gain.term.carrier, ..cut.clone() });
            }
        }
        if !row.inflows.is_empty() {
            let is_diversion =
                |loss: &Term| terms[..from_flows].iter().any(|flow| loss.shape.over(&flow.shape).is_some());
            let untaken = row.losses.iter().zip(is_taken).filter(|pair| !pair.1).map(|pair| pair.0);
            let diverted: Vec<Term> = untaken.filter(|loss| is_diversion(loss)).cloned().collect();
            terms.extend(diverted);
        }
        parts.extend(terms[from_flows..].iter().map(|term| term.value(graph)));
        (graph.sum(&parts), terms)
    }

    fn as_given(&mut self, given: &[(usize, Id)]) -> (Vec<Id>, Vec<Vec<Term>>) {
        let mut new = vec![Id::ZERO; self.infected.len()];
        for (place, rate) in given.iter().filter_map(|&(state, rate)| Some((self.place(state)?, rate))) {
            new[place] = rate;
        }
        let terms = new.iter().map(|&rate| self.expander.terms_of_rate(rate)).collect();
        (new, terms)
    }

    /// The entries of F. Only the carriers are differentiated. Without disease that changes nothing, and along a run it
    /// gives the usual effective number, with `N - I` held as `S` would be.
    fn transmissions(&mut self, terms: &[Vec<Term>]) -> Vec<Entry> {
        let flat: Vec<(usize, &Term)> =
            terms.iter().enumerate().flat_map(|(row, terms)| terms.iter().map(move |term| (row, term))).collect();
        let parts =
            |term: &Term| if term.carrier == Id::ONE { [Id::ONE, term.weight] } else { [term.weight, term.carrier] };
        let moving: Vec<Id> = flat.iter().map(|entry| parts(entry.1)[1]).collect();
        let graph = &mut self.expander.graph;
        let mut entries = graph.jacobian(&moving, Uses::STATE, |var| self.infected.binary_search(&var.state()?).ok());
        for entry in &mut entries {
            let (row, term) = flat[entry.row];
            let top = graph.mul(parts(term)[0], entry.value);
            *entry = Entry { row, column: entry.column, value: graph.div(top, term.divisor) };
        }
        entries
    }

    /// The entries of V.
    fn transitions(&mut self, new: &[Id]) -> Vec<Entry> {
        let graph = &mut self.expander.graph;
        let rest: Vec<Id> =
            self.infected.iter().zip(new).map(|(&state, &new)| graph.sub(new, self.model.states[state].rate)).collect();
        let widest = (2_000_000 / self.infected.len().max(1)).max(100);
        graph.narrow_jacobian(&rest, Uses::STATE, |var| self.infected.binary_search(&var.state()?).ok(), widest).0
    }
}

/// These rows, and all that they lead to.
fn reached(onward: &[Vec<usize>], from: impl IntoIterator<Item = usize>) -> FxHashSet<usize> {
    let mut pending: Vec<usize> = from.into_iter().collect();
    let mut seen: FxHashSet<usize> = pending.iter().copied().collect();
    while let Some(place) = pending.pop() {
        pending.extend(onward[place].iter().filter(|&&next| seen.insert(next)));
    }
    seen
}

/// A row's own sources or, with none, the nearest of those of the rows that feed it.
fn upstream(to: usize, rows: &[Row]) -> Vec<usize> {
    let mut seen = FxHashSet::from_iter([to]);
    let mut frontier = vec![to];
    loop {
        let mut found: Vec<usize> = frontier.iter().flat_map(|&place| rows[place].sources.iter().copied()).collect();
        if !found.is_empty() || frontier.is_empty() {
            found.sort_unstable();
            found.dedup();
            return found;
        }
        let donors = frontier.iter().flat_map(|&place| rows[place].donors.iter().copied());
        frontier = donors.filter(|&donor| seen.insert(donor)).collect();
    }
}
