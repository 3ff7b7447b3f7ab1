//! The page of a model's dimensions and its dimensionless groups.

use super::model::section;
use crate::analysis::groups::{self, Scaling};
use crate::base::text::{plural, significant, some_of};
use crate::model::Instance;
use crate::report::*;

pub fn groups_table(instance: &Instance, scaling: &Scaling) -> Table {
    let row = |(index, group): (usize, &groups::Product)| {
        let value = groups::value(instance, group).map_or(Cell::Empty, |[low, high]| {
            if low == high {
                Cell::number(low)
            } else {
                Cell::Shown(low, format!("{} to {}", significant(low, 4), significant(high, 4)))
            }
        });
        vec![Cell::text(format!("Pi{}", index + 1)), Cell::text(groups::describe(instance, None, group)), value]
    };
    Table::new([("group", 0), ("is", 0), ("value", 0)], scaling.groups.iter().enumerate().map(row))
}

pub fn page(instance: &Instance, scaling: &Scaling) -> Page {
    let families = &instance.model.names.families;
    let named = |list: &[usize]| some_of(list.iter().map(|&family| &families[family].name), 20);
    let facts = scaling.dimensions.of.iter().zip(families).filter_map(|(dimension, family)| {
        Some((family.name.clone(), Line::from(dimension.as_ref()?.describe(instance))))
    });
    let assumed = (!scaling.dimensions.assumed.is_empty())
        .then(|| format!(" Nothing settles {}: taken as pure numbers.", named(&scaling.dimensions.assumed)));
    let scales = if scaling.scales.is_empty() {
        "No parameter has a dimension to scale by".into()
    } else {
        format!("Scaled by {}", named(&scaling.scales))
    };
    let summary = format!(
        "{scales}, the parameters form {}.{}",
        plural(scaling.groups.len(), "dimensionless group"),
        assumed.unwrap_or_default()
    );
    let variables = scaling
        .variables
        .iter()
        .filter_map(|(name, product)| Some((name, groups::describe(instance, Some(name), product.as_ref()?))))
        .filter(|(name, scaled)| *name != scaled);
    let renamed: Vec<String> = variables.map(|(name, scaled)| format!("{name} for {scaled}")).collect();
    let heading = if renamed.is_empty() {
        "Scaled equations".into()
    } else {
        format!("Scaled equations, writing {}", renamed.join(", "))
    };
    let blocks = [Block::Facts(facts.collect()), Block::text(summary)]
        .into_iter()
        .chain((!scaling.groups.is_empty()).then(|| Block::Table(groups_table(instance, scaling))));
    Page::of(blocks.chain(section(&heading, scaling.equations.iter().map(Line::from))))
}
