//! The Buckingham Pi groups of a model's parameters, and its equations without dimensions.

use super::dimension::{Base, Dimension, Exponent, monomial};
use super::inference::{Dimensions, infer};
use crate::base::{Error, Result, Text};
use crate::expr::syntax::Word;
use crate::expr::{Id, Node, Var};
use crate::model::{Instance, Role};
use crate::numerics::vector::extent;

/// Parameters, by family, with their powers.
pub type Product = Vec<(usize, Exponent)>;

pub struct Scaling {
    pub dimensions: Dimensions,
    pub scales: Vec<usize>,
    /// The first factor of each is the parameter that it replaces.
    pub groups: Vec<Product>,
    /// Time and each state, with what it is multiplied by to lose its dimension, where the scales allow that.
    pub variables: Vec<(String, Option<Product>)>,
    /// Empty where a scale has subscripts.
    pub equations: Vec<String>,
}

/// Writes dimensions in terms of the scales taken so far, by elimination.
#[derive(Default)]
struct Basis(Vec<(Base, Dimension, Dimension)>);

impl Basis {
    /// What is left of a dimension, and the powers of the scales, as `Base::Of` their families, that were divided out.
    fn reduce(&self, mut rest: Dimension) -> (Dimension, Dimension) {
        let mut powers = Dimension::default();
        for (pivot, dimension, recipe) in &self.0 {
            let power = -rest.0.get(pivot).copied().unwrap_or_default() / dimension.0[pivot];
            (rest, powers) = (rest.times(dimension, power), powers.times(recipe, power));
        }
        (rest, powers)
    }

    fn add(&mut self, family: usize, dimension: &Dimension) -> bool {
        let (rest, powers) = self.reduce(dimension.clone());
        let pivot = rest.0.keys().next().cloned();
        pivot
            .map(|pivot| self.0.push((pivot, rest, powers.times(&Dimension::base(Base::Of(family)), 1.into()))))
            .is_some()
    }

    /// The powers of the scales that cancel a dimension.
    fn cancel(&self, dimension: &Dimension) -> Option<Product> {
        let (rest, powers) = self.reduce(dimension.clone());
        rest.0.is_empty().then(|| {
            powers
                .0
                .into_iter()
                .filter_map(|(base, power)| if let Base::Of(family) = base { Some((family, power)) } else { None })
                .collect()
        })
    }
}

/// Scales that `by` leaves open are chosen: plain sizes of a population first, then the rate that is used most.
pub fn scale(instance: &Instance, by: &[Text]) -> Result<Scaling> {
    let (dimensions, names) = (infer(instance)?, &instance.model.names);
    let used = |role: Role| {
        dimensions
            .of
            .iter()
            .enumerate()
            .filter(move |entry| names.families[entry.0].role == role)
            .filter_map(|(family, dimension)| Some((family, dimension.as_ref()?)))
    };
    let (mut basis, mut scales) = (Basis::default(), Vec::new());
    for name in by {
        let family = names.find_as(&Word { text: name.value.clone(), span: name.span.clone() }, &[Role::Parameter])?;
        let dimension = dimensions.of[family]
            .as_ref()
            .ok_or_else(|| Error::at(&name.span, format!("the equations do not use `{}`", name.value)))?;
        if !basis.add(family, dimension) {
            return Err(Error::at(
                &name.span,
                format!(
                    "`{}`, of dimension {}, adds nothing to the scales before it",
                    name.value,
                    dimension.describe(instance)
                ),
            )
            .help("choose parameters of independent dimensions, such as one population and one rate"));
        }
        scales.push(family);
    }
    let mut candidates: Vec<(usize, &Dimension)> = used(Role::Parameter).collect();
    let is_zero = |family: usize| values(instance, family).contains(&0.0);
    candidates.sort_by_key(|&(family, dimension)| {
        (
            is_zero(family),
            !names.families[family].sets.is_empty(),
            dimension.0.len(),
            dimension.0.contains_key(&Base::Time),
            std::cmp::Reverse(dimensions.uses[family]),
        )
    });
    scales.extend(
        candidates.into_iter().filter(|(family, dimension)| basis.add(*family, dimension)).map(|scale| scale.0),
    );
    let group =
        |(family, dimension): (usize, &Dimension)| Some([vec![(family, 1.into())], basis.cancel(dimension)?].concat());
    let groups: Vec<Product> = used(Role::Parameter)
        .filter(|parameter| !scales.contains(&parameter.0) && dimensions.uses[parameter.0] > 0)
        .filter_map(group)
        .collect();
    let moving = used(Role::State)
        .chain(used(Role::Control))
        .chain(used(Role::Input))
        .map(|(family, dimension)| (names.families[family].name.clone(), basis.cancel(dimension)));
    let variables = [("t".to_owned(), basis.cancel(&Dimension::base(Base::Time)))].into_iter().chain(moving).collect();
    let plain = scales.iter().all(|&scale| names.families[scale].sets.is_empty());
    let equations = if plain { scaled_equations(instance, &scales, &groups) } else { Vec::new() };
    Ok(Scaling { dimensions, scales, groups, variables, equations })
}

fn values(instance: &Instance, family: usize) -> Vec<f64> {
    instance
        .model
        .parameters()
        .filter(|parameter| parameter.1 == family)
        .map(|(slot, ..)| instance.values[slot])
        .collect()
}

pub fn describe(instance: &Instance, first: Option<&str>, product: &Product) -> String {
    let factors = product.iter().map(|&(family, power)| (instance.model.names.families[family].name.clone(), power));
    monomial(first.map(|name| (name.to_owned(), 1.into())).into_iter().chain(factors))
}

/// The least and the greatest value of a group over its elements, if only its first factor has any.
pub fn value(instance: &Instance, group: &Product) -> Option<[f64; 2]> {
    let power = |&(family, power): &(usize, Exponent)| match values(instance, family)[..] {
        [value] => Some(value.powf(*power.numer() as f64 / *power.denom() as f64)),
        _ => None,
    };
    let (factor, own) = (group[1..].iter().map(power).product::<Option<f64>>()?, values(instance, group[0].0));
    (!own.is_empty()).then(|| extent(own.iter().map(|value| value * factor)))
}

/// In the scaled variables the equations are the same, with each scale 1 and each other parameter its group.
fn scaled_equations(instance: &Instance, scales: &[usize], groups: &[Product]) -> Vec<String> {
    let (model, mut graph) = (&instance.model, instance.model.graph.clone());
    let family_of = |var: Var| {
        if let Var::Parameter(slot) = var { model.slots[slot as usize].element.map(|element| element.0) } else { None }
    };
    let rates: Vec<Id> = model.rates().into_iter().take(24).collect();
    let scaled =
        graph.substitute(&rates, |_, var| family_of(var).filter(|family| scales.contains(family)).map(|_| Id::ONE));
    let name = |id: Id| {
        let Node::Var(var) = graph.node(id) else { return None };
        let own = model.var_name(var).unwrap_or_default();
        let group = family_of(var).and_then(|family| groups.iter().position(|group| group[0].0 == family));
        Some(group.map_or(own.clone(), |group| format!("Pi{}{}", group + 1, own.find('[').map_or("", |at| &own[at..]))))
    };
    model
        .states
        .iter()
        .zip(scaled)
        .map(|(state, rate)| format!("{}' = {}", state.name, graph.print(rate, &name)))
        .collect()
}
