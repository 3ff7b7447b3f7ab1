//! Tests of the real binary and the public library, as a user meets them.
//!
//! Every expected number comes from a closed form, an independent solver or a study, never from epiterm's own output.

mod calendars;
mod catalogue;
mod commands;
mod compatibility;
mod control;
mod counts;
mod data;
mod dates;
mod diagrams;
mod doubts;
mod equilibria;
mod events;
#[cfg(unix)]
mod files;
mod fit_commands;
mod fit_diagnoses;
mod fit_slips;
mod fitting;
mod flows;
mod format;
mod hard_runs;
mod icer;
mod inferred;
mod integrators;
mod layouts;
mod library;
mod limits;
mod manual;
mod messages;
mod observations;
mod optimiser;
mod ordered;
mod outbreaks;
mod paper;
mod properties;
mod report;
mod reproduction;
mod robust;
mod sbml;
mod slips;
mod solved;
mod stochastic;
mod support;
mod sweeps;
#[cfg(unix)]
mod terminal;
mod text;
mod timeline;
mod trajectories;
mod uncertainty;
mod workbooks;
mod xpp;
