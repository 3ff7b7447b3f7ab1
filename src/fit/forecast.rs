//! What a run says of each row of the observations, and how that moves with the parameters.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::noise::Forecast;
use super::streams::{SAME_TIME, Stream};
use crate::expr::{Graph, Id, Kernel, Node, Uses, Var};
use crate::model::{Instance, Model};
use crate::numerics::vector::add_scaled;
use crate::ode::sensitivity::{Samples, Wanted};

/// Which samples make up the forecasts of one stream.
struct Link {
    /// Among the probes or, for an integral, among the integrands.
    source: usize,
    /// For each row, the times whose samples make up its mean. The last is the row's own.
    spans: Vec<Range<usize>>,
    /// The probes that the argument of the noise reads.
    leaves: Vec<usize>,
    /// Of the mean and those probes: the argument, and its derivative by each of them.
    argument: Kernel,
}

pub struct Forecaster {
    pub streams: Vec<Stream>,
    /// The ends of all the windows, in order.
    pub times: Vec<f64>,
    /// It has no slots.
    pub wanted: Wanted,
    links: Vec<Link>,
}

/// One row with its forecast.
pub struct Reading<'a> {
    pub stream: usize,
    pub row: usize,
    pub forecast: Forecast,
    /// The derivatives of the mean and of the argument by each slot of the samples.
    pub slopes: [&'a [f64]; 2],
}

fn place_of(list: &mut Vec<Id>, node: Id) -> usize {
    list.iter().position(|&known| known == node).unwrap_or_else(|| {
        list.push(node);
        list.len() - 1
    })
}

/// An argument as a function of `mean` and of its largest parts that do not use `mean`, and those parts.
fn split_at_mean(model: &Model, argument: Id) -> (Kernel, Vec<Id>) {
    let uses_mean = |id: Id| model.graph.uses(id, Uses::READING);
    let mut graph = Graph::default();
    let mut copies = FxHashMap::default();
    let mut leaves = Vec::new();
    for id in model.graph.reachable_through(&[argument], uses_mean) {
        let copy = match model.graph.node(id) {
            _ if !uses_mean(id) => graph.state(1 + place_of(&mut leaves, id)),
            Node::Unary(op, x) => graph.unary(op, copies[&x]),
            Node::Binary(op, a, b) => graph.binary(op, copies[&a], copies[&b]),
            Node::Select(condition, a, b) => graph.select(copies[&condition], copies[&a], copies[&b]),
            Node::Var(_) | Node::Constant(_) => graph.state(0),
        };
        copies.insert(id, copy);
    }
    let mut outputs = vec![copies[&argument]];
    outputs.extend((0..=leaves.len() as u32).map(|part| graph.derivative(copies[&argument], Var::State(part))));
    (Kernel::new(&graph, &outputs), leaves)
}

impl Forecaster {
    /// `streams` has one for each of the model's observations.
    pub fn new(instance: &Instance, streams: Vec<Stream>) -> Self {
        let blur = SAME_TIME * instance.span();
        let mut times: Vec<f64> =
            streams.iter().flat_map(|stream| &stream.rows).flat_map(|row| [row.from, row.t]).collect();
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, kept| *later - *kept <= blur);
        let index = |t: f64| times.partition_point(|&time| time <= t) - 1;
        let mut wanted = Wanted::default();
        let mut links = Vec::new();
        for (stream, observed) in streams.iter().zip(&instance.model.observed) {
            let sources = if stream.is_integral() { &mut wanted.integrands } else { &mut wanted.probes };
            let source = place_of(sources, observed.expected);
            let (argument, leaves) = split_at_mean(&instance.model, observed.argument.unwrap_or(Id::ONE));
            let leaves = leaves.into_iter().map(|leaf| place_of(&mut wanted.probes, leaf)).collect();
            let spans =
                stream.rows.iter().map(|row| index(row.from) + usize::from(stream.is_integral())..index(row.t) + 1);
            links.push(Link { source, spans: spans.collect(), leaves, argument });
        }
        Self { streams, times, wanted, links }
    }

    /// Visits every row, stream by stream. The samples were taken at `times`, with this many slots.
    pub fn read(&self, samples: &Samples, slots: usize, mut visit: impl FnMut(Reading<'_>)) {
        let mut mean = vec![0.0; 1 + slots];
        let mut argument_slopes = vec![0.0; slots];
        for (stream, (link, written)) in self.links.iter().zip(&self.streams).enumerate() {
            let source = link.source + if written.is_integral() { self.wanted.probes.len() } else { 0 };
            let mut evaluator = link.argument.bind(&[]);
            let mut parts = vec![0.0; 1 + link.leaves.len()];
            let mut argument = vec![0.0; 1 + parts.len()];
            for (row, span) in link.spans.iter().enumerate() {
                mean.fill(0.0);
                if written.is_rise {
                    add_scaled(&mut mean, 1.0, samples.get(span.end - 1, source));
                    add_scaled(&mut mean, -1.0, samples.get(span.start, source));
                } else {
                    span.clone().for_each(|time| add_scaled(&mut mean, 1.0, samples.get(time, source)));
                }
                let leaves = link.leaves.iter().map(|&leaf| samples.get(span.end - 1, leaf));
                let all = || [&mean[..]].into_iter().chain(leaves.clone());
                parts.iter_mut().zip(all()).for_each(|(part, sample)| *part = sample[0]);
                evaluator.run(0.0, &parts, &[], &mut argument);
                argument_slopes.fill(0.0);
                all()
                    .zip(&argument[1..])
                    .for_each(|(sample, &slope)| add_scaled(&mut argument_slopes, slope, &sample[1..]));
                let forecast = Forecast { noise: written.noise, mean: mean[0], argument: argument[0] };
                visit(Reading { stream, row, forecast, slopes: [&mean[1..], &argument_slopes] });
            }
        }
    }

    /// For each stream, those of its rows.
    pub fn forecasts(&self, samples: &Samples) -> Vec<Vec<Forecast>> {
        let mut all = vec![Vec::new(); self.streams.len()];
        self.read(samples, 0, |reading| all[reading.stream].push(reading.forecast));
        all
    }
}
