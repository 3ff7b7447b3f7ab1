//! The functions that read one number from a finished run. Each use becomes a variable that `study` fills in.

use super::expressions::check_arguments;
use super::{Lowerer, Scope};
use crate::base::{Error, Result, Text};
use crate::expr::syntax::{Expr, Kind, Word};
use crate::expr::{Id, Node, Uses, Var};
use crate::model::readings::{Along, METRIC_FUNCTIONS, Reading, Readings};

impl<'a> Lowerer<'a> {
    pub fn reading(&mut self, name: &'a Word, arguments: &'a [Expr], scope: &Scope<'a>) -> Result<Id> {
        let function = name.text.as_str();
        let takes = METRIC_FUNCTIONS.iter().find(|entry| entry.0 == function).map(|entry| entry.1);
        let takes = match takes {
            Some(takes) if scope.allowed.any(Uses::READING) => takes,
            Some(_) if self.names.find(function).is_none() => {
                return Err(Error::at(
                    &name.span,
                    format!("`{function}` reads a finished run, so it cannot stand in {}", scope.place),
                )
                .help("use it in [metrics]; for a running total, add a state"));
            }
            _ => return Err(self.unknown_function(name, arguments)),
        };
        check_arguments(name, arguments, takes)?;
        let misuse = |at: &Expr| {
            Error::at(&at.span, format!("this is not what `{function}` takes"))
                .help(format!("write `{function}({takes})`"))
        };
        let inner = |allowed: Uses| Scope { allowed: allowed | Uses::PARAMETER | Uses::READING, ..scope.clone() };
        let spec = self.spec;
        let mut number = |at: usize| self.lower(&arguments[at], &mut inner(Uses::NOTHING));
        let along = match function {
            "initial" => Ok(Along::Initial),
            "final" => Ok(Along::Final),
            "integral" => Ok(Along::Integral),
            "peak" => Ok(Along::Peak),
            "peak_time" => Ok(Along::PeakTime),
            "low" => Ok(Along::Low),
            "low_time" => Ok(Along::LowTime),
            "first" => Ok(Along::First),
            "last" => Ok(Along::Last),
            "at" => Ok(Along::At(number(1)?)),
            "after" => Ok(Along::After(number(1)?)),
            other => Err(other),
        };
        let reading = match along {
            Ok(along) => Reading::Along(along, self.lower(&arguments[0], &mut inner(Uses::MOTION))?),
            Err("baseline") => Reading::Baseline(number(0)?),
            Err("objective" | "grid_objective") if spec.objective.is_none() => {
                return Err(Error::at(&name.span, "the scenario has no objective")
                    .help("add [objective] with `minimize = \"integral(...)\"`"));
            }
            Err("objective") => Reading::Objective,
            Err("grid_objective") => Reading::GridObjective,
            Err("r0") => Reading::R0,
            Err("r_start") => Reading::RStart,
            Err("r0_periodic") => Reading::R0Periodic,
            Err("endemic") => {
                Reading::Endemic(self.lower(&arguments[0], &mut inner(Uses::MOTION.without(Uses::COSTATE)))?)
            }
            Err("relax") => {
                let control = self.lower(&arguments[0], &mut inner(Uses::MOTION))?;
                let Node::Var(Var::Control(control)) = self.graph.node(control) else {
                    return Err(misuse(&arguments[0]));
                };
                Reading::Relax(control as usize)
            }
            Err(_) => match (function, &arguments[0].kind) {
                ("growth", Kind::Quoted(kind)) if kind == "endemic" || kind == "disease_free" => {
                    Reading::Growth { endemic: kind == "endemic" }
                }
                ("under", Kind::Quoted(variant)) => {
                    let value = number(1)?;
                    let mut named = Text::verbatim(arguments[0].span.clone());
                    named.value.clone_from(variant);
                    spec.variant(&named)?;
                    let operand =
                        (name.span.range().start, scope.bindings.iter().map(|bound| bound.1).collect::<Vec<_>>());
                    self.readings.under_operands.insert(operand.clone(), value);
                    Reading::Under { variant: named.value, operand }
                }
                _ => return Err(misuse(&arguments[0])),
            },
        };
        Ok(self.reading_node(reading))
    }

    pub fn reading_node(&mut self, reading: Reading) -> Id {
        let Readings { list, positions, .. } = &mut self.readings;
        let position = *positions.entry(reading).or_insert_with_key(|reading| {
            list.push(reading.clone());
            list.len() as u32 - 1
        });
        self.graph.var(Var::Reading(position))
    }
}
