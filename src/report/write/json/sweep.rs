//! A sweep's rows as JSON. There may be a million, so each is written without first being built.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::stream::Object;
use super::values::{setting_number, settings};
use crate::study::{Dominated, NumberedAxis, Swept, SweptRow};

pub struct SweepRows<'a>(pub &'a Swept);

struct Row<'a> {
    swept: &'a Swept,
    axes: Option<&'a [NumberedAxis]>,
    index: usize,
    row: &'a SweptRow,
}

impl Serialize for SweepRows<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let swept = self.0;
        let axes = swept.grid.numbered();
        let row = |(index, row)| Row { swept, axes: axes.as_deref(), index, row };
        serializer.collect_seq(swept.grid.points.clone().zip(&swept.rows).map(row))
    }
}

impl Serialize for Row<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { swept, axes, index, row } = *self;
        let mut map = serializer.serialize_map(None)?;
        match axes {
            Some(axes) => {
                let numbers = || axes.iter().map(|axis| (&axis.name, setting_number(axis.at(index))));
                map.serialize_entry("set", &Object(numbers))?;
            }
            None => map.serialize_entry("set", &settings(&swept.grid.point(index)))?,
        }
        let values = || row.metrics.iter().copied().chain(std::iter::repeat(f64::NAN));
        map.serialize_entry("metrics", &Object(|| swept.metric_names.iter().zip(values())))?;
        map.serialize_entry("objective", &row.objective)?;
        if let Some(ranking) = &swept.ranking {
            map.serialize_entry("icer", &ranking.ranks[index].icer)?;
            map.serialize_entry("dominated", &ranking.ranks[index].dominated.map(Dominated::name))?;
        }
        map.serialize_entry("error", &row.error)?;
        map.end()
    }
}
