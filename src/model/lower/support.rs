//! Where an expression is provably 0, so that sums, tables and flows cost as much as the links, not the pairs.

use super::Lowerer;
use crate::base::{Result, deeper};
use crate::expr::syntax::{Expr, Key, Kind};
use crate::expr::{Binary, Unary};
use crate::model::Role;
use crate::model::pattern::{Bindings, Index};

/// As one index moves, an expression equals `elsewhere` at all but these values of it.
struct Support {
    except: Vec<u32>,
    elsewhere: f64,
}

impl Support {
    fn everywhere(value: f64) -> Option<Self> {
        Some(Self { except: Vec::new(), elsewhere: value })
    }

    fn unary(self, op: Unary) -> Self {
        Self { elsewhere: op.apply(self.elsewhere), ..self }
    }

    /// None stands for an expression of which nothing is known.
    fn binary(op: Binary, a: Option<Self>, b: Option<Self>) -> Option<Self> {
        let zero = |side: &Option<Self>| side.as_ref().is_some_and(|side| side.elsewhere == 0.0);
        match (a, b) {
            (Some(mut a), Some(b)) => {
                a.except.extend(b.except);
                Some(Self { except: a.except, elsewhere: op.apply(a.elsewhere, b.elsewhere) })
            }
            (a, None) if zero(&a) && matches!(op, Binary::Mul | Binary::Div | Binary::And) => a,
            (None, b) if zero(&b) && matches!(op, Binary::Mul | Binary::And) => b,
            _ => None,
        }
    }
}

impl<'a> Lowerer<'a> {
    /// The values of `index` at which `expr` may be other than 0, given the indices already bound.
    pub fn nonzero_at(&mut self, expr: &'a Expr, index: Index<'a>, bindings: &Bindings<'a>) -> Result<Vec<u32>> {
        let size = self.names.sets[index.set].labels.len() as u32;
        Ok(match self.support(expr, index, bindings)? {
            Some(Support { mut except, elsewhere: 0.0 }) => {
                except.sort_unstable();
                except.dedup();
                except
            }
            _ => (0..size).collect(),
        })
    }

    /// Visits each combination of `indices` at which `expr` may be other than 0, and always the first, so that a
    /// fault in the expression is found even where there are no links.
    pub fn where_nonzero(
        &mut self,
        expr: &'a Expr,
        indices: &[Index<'a>],
        visit: &mut dyn FnMut(&[u32]) -> Result<()>,
    ) -> Result<()> {
        let mut pending: Vec<Vec<u32>> = vec![Vec::new()];
        while let Some(values) = pending.pop() {
            self.spend(&expr.span)?;
            let Some(&index) = indices.get(values.len()) else {
                visit(&values)?;
                continue;
            };
            let bindings = indices.iter().copied().zip(values.iter().copied()).collect();
            let mut next = self.nonzero_at(expr, index, &bindings)?;
            if values.iter().all(|&value| value == 0) && next.first() != Some(&0) {
                next.insert(0, 0);
            }
            pending.extend(next.into_iter().rev().map(|value| [&values[..], &[value]].concat()));
        }
        Ok(())
    }

    fn support(&mut self, expr: &'a Expr, index: Index<'a>, bindings: &Bindings<'a>) -> Result<Option<Support>> {
        let mut of = |expr: &'a Expr| deeper(|| self.support(expr, index, bindings));
        Ok(match &expr.kind {
            Kind::Number(value) => Support::everywhere(*value),
            Kind::Unary(op, x) => of(x)?.map(|support| support.unary(*op)),
            Kind::Chain(first, rest) => {
                let mut support = of(first)?;
                for (op, operand) in rest {
                    support = Support::binary(*op, support, of(operand)?);
                }
                support
            }
            Kind::Call(name, arguments) => match (name.text.as_str(), &arguments[..]) {
                ("min", [a, b]) => Support::binary(Binary::Min, of(a)?, of(b)?),
                ("max", [a, b]) => Support::binary(Binary::Max, of(a)?, of(b)?),
                ("if", [condition, then, otherwise]) => match (of(condition)?, of(then)?, of(otherwise)?) {
                    (Some(condition), then, otherwise) => {
                        let chosen = if condition.elsewhere != 0.0 { then } else { otherwise };
                        Support::binary(Binary::Add, chosen, Some(Support { elsewhere: 0.0, ..condition }))
                    }
                    (None, Some(a), Some(b)) if a.elsewhere == b.elsewhere => {
                        Support::binary(Binary::Max, Some(a), Some(b))
                    }
                    _ => None,
                },
                (function, [x]) => Unary::named(function).zip(of(x)?).map(|(op, support)| support.unary(op)),
                _ => None,
            },
            Kind::Sum { index: inner, body, .. } => {
                let hides = inner.text == index.name || bindings.iter().any(|bound| bound.0.name == inner.text);
                let is_label = self.names.sets.iter().any(|set| set.positions.contains_key(&inner.text));
                if hides || is_label {
                    None
                } else {
                    self.support(body, index, bindings)?.filter(|support| support.elsewhere == 0.0)
                }
            }
            Kind::Name(key) => self.support_of_name(key, index, bindings)?,
            Kind::Quoted(_) | Kind::Date(_) => None,
        })
    }

    fn support_of_name(&mut self, key: &'a Key, index: Index<'a>, bindings: &Bindings<'a>) -> Result<Option<Support>> {
        let is_table = |&family: &usize| {
            let entry = &self.names.families[family];
            matches!(entry.role, Role::Parameter | Role::Definition)
                && entry.sets.len() > 1
                && entry.sets.len() == key.subscripts.len()
        };
        let Some(family) = self.names.find(&key.name.text).filter(is_table) else { return Ok(None) };
        self.complete(family)?;
        let Some(links) = &self.elements[family].links else { return Ok(None) };
        let (mut moving, mut fixed) = (None, Vec::new());
        for (axis, (subscript, &set)) in key.subscripts.iter().zip(&self.names.families[family].sets).enumerate() {
            let word = subscript.word.text.as_str();
            let bound = bindings.iter().rfind(|bound| bound.0.name == word);
            match word {
                // A word that may be a label, or is shifted, is left unknown, which is always safe.
                _ if subscript.quoted || subscript.shift != 0 || self.names.sets[set].positions.contains_key(word) => {}
                _ if word == index.name => moving = moving.or((set == index.set).then_some(axis)),
                _ => fixed.extend(bound.filter(|bound| bound.0.set == set).map(|bound| (axis, bound.1))),
            }
        }
        let Some(&(axis, position)) = fixed.first() else { return Ok(None) };
        let candidates =
            links.by_subscript[axis].get(&position).into_iter().flatten().map(|&link| &links.positions[link as usize]);
        let mut matching = candidates.filter(|place| fixed.iter().all(|&(axis, position)| place[axis] == position));
        Ok(match moving {
            Some(axis) => Some(Support { except: matching.map(|place| place[axis]).collect(), elsewhere: 0.0 }),
            None => Support::everywhere(0.0).filter(|_| matching.next().is_none()),
        })
    }
}
