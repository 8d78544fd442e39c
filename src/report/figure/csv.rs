//! The numbers behind a figure, one line a point.

use std::path::Path;

use super::{Figure, Point};
use crate::error::Result;
use crate::report::quantity::Quantity;
use crate::table::{TableWriter, Value};

impl Figure {
    pub fn write_csv(&self, path: &Path, warning: &str) -> Result<()> {
        let columns = [
            &["panel", "series", "line", "x"][..],
            &Quantity::COLUMNS,
            &["z", "warning"],
            &Quantity::INTERVAL_COLUMNS,
            &["lower_quantile", "upper_quantile", "point_label"],
        ];
        let mut writer = TableWriter::csv(path, &columns.concat())?;
        for panel in &self.panels {
            for (number, line) in (1..).zip(&panel.lines) {
                let series = &self.series[line.series].0;
                let names = [Value::Text(&panel.title), Value::Text(series), Value::Int(number)];
                for point in &line.points {
                    writer.push(names.into_iter().chain(self.entries(point, warning)))?;
                }
            }
        }
        writer.finish(&[])
    }

    fn entries<'a>(
        &'a self,
        point: &'a Point,
        warning: &'a str,
    ) -> impl Iterator<Item = Value<'a>> {
        let category = point.x.and_then(|x| self.categories.get(x as usize));
        let quantile = |side: usize| point.quantiles.map(|ends| ends[side]).into();
        [category.map_or(point.x.into(), |name| Value::Text(name))]
            .into_iter()
            .chain(point.y.entries())
            .chain([point.z.into(), warning.into()])
            .chain(point.y.interval_entries())
            .chain([quantile(0), quantile(1), point.label.as_deref().into()])
    }
}
