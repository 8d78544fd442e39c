//! From the rows of session.parquet to the panels of the session's picture.

use plotters::style::RGBColor;

use super::style::{INK, SQUARE, Style};
use super::{Figure, Panel, PlotLine, Point};
use crate::recording::overview::{POSITION, RATE, SHARE, UNIT_RATE, Use};
use crate::report::layout::Limits;
use crate::report::selection::{Selection, partition};

/// The name in the legend and the colour of each [`Use`].
const USES: [(&str, RGBColor); Use::NAMES.len()] = [
    ("Trained on", RGBColor(0x00, 0x72, 0xb2)),
    ("Tested on", RGBColor(0xe6, 0x9f, 0x00)),
    ("No position", RGBColor(0x88, 0x22, 0x55)),
    ("Left out", RGBColor(0xdd, 0xdd, 0xdd)),
];

/// What a panel of the session shows.
#[derive(Clone, Copy, PartialEq)]
pub enum Strip {
    Uses,
    Position,
    Rate,
    Units,
}

impl Figure {
    /// A point stands at the middle of its cell, and its quantiles are the least and the greatest.
    pub(super) fn add_session(&mut self, all: &Selection) {
        let data = all.data;
        let [start, stop, value, least, greatest] =
            ["start", "stop", "value", "least", "greatest"].map(|name| data.numbers(name));
        let place = |&row: &u32| {
            let span = [start(row)?, stop(row)?];
            Some(Point {
                span: Some(span),
                quantiles: least(row).zip(greatest(row)).map(Into::into),
                ..Point::at(span[0].midpoint(span[1]), value(row)?, None)
            })
        };
        let times: Vec<f64> =
            all.rows.iter().flat_map(|&row| [start(row), stop(row)]).flatten().collect();
        let from = times.iter().copied().reduce(f64::min);
        self.spec.x_limits = Limits { from, to: times.into_iter().reduce(f64::max) };
        let is_end_to_end = all.common("end_to_end") == Some(true.into());
        let title =
            if is_end_to_end { "Time with the trials laid end to end (s)" } else { "Time (s)" };
        self.spec.x_label = Some(title.to_owned());

        for (quantity, rows) in partition(&all.rows, data.column("quantity")) {
            for (name, rows) in partition(&rows, data.column("name")) {
                let mut name = name.to_string();
                let mut style = Style { colour: INK, marker: None, stroke: None };
                let (strip, title) = match quantity.text() {
                    Some(SHARE) => {
                        let index = Use::NAMES.iter().position(|own| *own == name);
                        let Some((words, colour)) = index.map(|index| USES[index]) else {
                            continue;
                        };
                        let occurs = rows.iter().any(|&row| value(row) > Some(0.0));
                        style = Style { colour, marker: occurs.then_some(SQUARE), stroke: None };
                        name = words.to_owned();
                        (Strip::Uses, "Use".to_owned())
                    }
                    Some(POSITION) => {
                        (Strip::Position, format!("Position {name}{}", self.unit_of("position_1")))
                    }
                    Some(RATE) => (Strip::Rate, "Mean rate (spikes/s)".to_owned()),
                    Some(UNIT_RATE) => (Strip::Units, "Units".to_owned()),
                    _ => continue,
                };
                let points = rows.iter().filter_map(place).collect();
                let line = PlotLine { series: self.series.len(), points };
                self.series.push((name, style));
                match self.panels.last_mut().filter(|panel| panel.title == title) {
                    Some(panel) => panel.lines.push(line),
                    None => self.panels.push(Panel {
                        title,
                        strip: Some(strip),
                        lines: vec![line],
                        ..Panel::default()
                    }),
                }
            }
        }
    }
}
