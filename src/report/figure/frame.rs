//! One panel on the page, and the marks in it.

use super::axis::Axis;
use super::canvas::{Canvas, LINE_HEIGHT, Spot, shortened};
use super::style::{RING, Style};
use super::{PlotLine, Point};

/// A line with more points than this has no markers, and a band in place of its error bars.
pub const MAX_MARKERS: usize = 25;
const GREY: &str = "#b8b8b8";

impl Point {
    /// The value, and one standard error below and above it.
    pub(super) fn levels(&self) -> Option<[f64; 3]> {
        let measured = self.y.measured?;
        let error = measured.standard_error.unwrap_or(0.0);
        Some([measured.value, measured.value - error, measured.value + error])
    }
}

impl PlotLine {
    pub(super) fn is_level(&self) -> bool {
        self.points.iter().all(|point| point.x.is_none())
    }
}

pub struct Frame {
    pub corner: Spot,
    pub size: Spot,
    pub axes: [Axis; 2],
    /// For a view of three dimensions, the one that points up.
    pub height: Option<Axis>,
}

impl Frame {
    fn at(&self, [across, up]: [f64; 2]) -> Spot {
        [self.corner[0] + self.size[0] * across, self.corner[1] + self.size[1] * (1.0 - up)]
    }

    /// The unit cube, seen from the front, a little to the right and above.
    fn project(&self, [x, y, z]: [f64; 3]) -> Spot {
        self.at([0.72 * x + 0.28 * y, 0.1 * (1.0 - x) + 0.22 * y + 0.68 * z])
    }

    fn across(&self, x: f64) -> Option<f64> {
        Some(self.at([self.axes[0].share(x)?, 0.0])[0])
    }

    fn down(&self, y: f64) -> Option<f64> {
        Some(self.at([0.0, self.axes[1].share(y)?.clamp(0.0, 1.0)])[1])
    }

    fn place(&self, point: &Point) -> Option<Spot> {
        let shares = [self.axes[0].share(point.x?)?, self.axes[1].share(point.y.measured?.value)?];
        match &self.height {
            Some(height) => Some(self.project([shares[0], shares[1], height.share(point.z?)?])),
            None => Some(self.at(shares)),
        }
    }

    pub fn draw_axes(&self, canvas: &mut Canvas) {
        if self.height.is_some() {
            return self.draw_cube(canvas);
        }
        let ([left, top], [right, bottom]) = (self.corner, self.at([1.0, 0.0]));
        let room = self.size[0]
            / self.axes[0].ticks.iter().filter(|(_, label)| label.is_some()).count() as f64;
        for (x, label) in
            self.axes[0].ticks.iter().filter_map(|(x, label)| Some((self.across(*x)?, label)))
        {
            canvas.rule(
                &[[x, bottom], [x, bottom + if label.is_some() { 3.0 } else { 1.5 }]],
                "#000000",
                0.5,
            );
            label.iter().for_each(|label| {
                canvas.text([x, bottom + 9.0], "middle", &shortened(label, room.max(60.0)))
            });
        }
        for (y, label) in
            self.axes[1].ticks.iter().filter_map(|(y, label)| Some((self.down(*y)?, label)))
        {
            canvas.rule(
                &[[left, y], [left - if label.is_some() { 3.0 } else { 1.5 }, y]],
                "#000000",
                0.5,
            );
            if let Some(label) = label {
                canvas.rule(&[[left, y], [right, y]], "#e4e4e4", 0.4);
                canvas.text([left - 4.5, y], "end", label);
            }
        }
        canvas.rule(&[[left, top], [left, bottom], [right, bottom]], "#000000", 0.5);
    }

    fn draw_cube(&self, canvas: &mut Canvas) {
        let corner = |bits: usize| self.project([0, 1, 2].map(|axis| (bits >> axis & 1) as f64));
        for (bits, axis) in (0..8)
            .flat_map(|bits| [1, 2, 4].map(|axis| (bits, axis)))
            .filter(|(bits, axis)| bits & axis == 0)
        {
            canvas.rule(&[corner(bits), corner(bits | axis)], GREY, 0.4);
        }
        for (number, (middle, [right, down])) in [
            ([0.5, 0.0, 0.0], [0.0, 7.0]),
            ([1.0, 0.5, 0.0], [5.0, 5.0]),
            ([0.0, 0.0, 0.5], [-5.0, 0.0]),
        ]
        .into_iter()
        .enumerate()
        {
            let [x, y] = self.project(middle);
            canvas.text([x + right, y + down], "middle", ["x", "y", "z"][number]);
        }
    }

    /// A panel's own labels, of which the upright one stands `gutter` to its left.
    pub fn draw_labels(&self, canvas: &mut Canvas, [across, up]: &[String; 2], gutter: f64) {
        let [x, bottom] = self.at([0.5, 0.0]);
        canvas.text([x, bottom + 11.0 + LINE_HEIGHT], "middle", &shortened(across, self.size[0]));
        canvas.upright_text(
            [self.corner[0] - gutter, self.at([0.0, 0.5])[1]],
            &shortened(up, self.size[1]),
        );
    }

    pub fn draw_diagonal(&self, canvas: &mut Canvas) {
        canvas.rule(&[self.at([0.0; 2]), self.at([1.0; 2])], "#000000", 0.4);
    }

    /// Each of these three returns how many points have a value that the axes cannot show.
    pub fn draw_dots(&self, canvas: &mut Canvas, line: &PlotLine, style: Style) -> usize {
        let spots: Vec<Spot> = line.points.iter().filter_map(|point| self.place(point)).collect();
        spots.iter().for_each(|&spot| canvas.dot(spot, style.colour));
        line.points.len() - spots.len()
    }

    pub fn draw_path(&self, canvas: &mut Canvas, line: &PlotLine, style: Style) -> usize {
        let spots: Vec<Spot> = line.points.iter().filter_map(|point| self.place(point)).collect();
        canvas.rule(&spots, style.colour, 0.35);
        line.points.len() - spots.len()
    }

    pub fn draw_means(&self, canvas: &mut Canvas, line: &PlotLine, style: Style) -> usize {
        let ([left, _], [right, bottom]) = (self.corner, self.at([1.0, 0.0]));
        let (mut hidden, mut placed) = (0, Vec::new());
        for (point, [value, low, high]) in
            line.points.iter().filter_map(|point| Some((point, point.levels()?)))
        {
            let xs = point.x.map_or(Some(vec![left, right]), |x| self.across(x).map(|x| vec![x]));
            let Some((xs, y)) = xs.zip(self.down(value)) else {
                hidden += 1;
                continue;
            };
            let [low, high] = [low, high].map(|end| self.down(end).unwrap_or(bottom));
            placed
                .extend(xs.into_iter().map(|x| (x, y, [low, high], point.y.limited_by_reference)));
        }
        let spots: Vec<Spot> = placed.iter().map(|&(x, y, ..)| [x, y]).collect();
        let banded = line.is_level() || placed.len() > MAX_MARKERS;
        if banded && placed.iter().any(|(_, _, [low, high], _)| low != high) {
            let edge = |side: usize| placed.iter().map(move |(x, _, ends, _)| [*x, ends[side]]);
            canvas.band(&edge(0).chain(edge(1).rev()).collect::<Vec<_>>(), style.colour);
        }
        canvas.line(&spots, style);
        for &(x, y, [low, high], limited) in &placed {
            if !banded && low - high > 0.5 {
                canvas.rule(
                    &[
                        [x - 1.5, low],
                        [x + 1.5, low],
                        [x, low],
                        [x, high],
                        [x - 1.5, high],
                        [x + 1.5, high],
                    ],
                    style.colour,
                    0.6,
                );
            }
            if !banded || limited {
                canvas.marker(
                    [x, y],
                    Style {
                        marker: style.marker.or((limited || spots.len() == 1).then_some(RING)),
                        ..style
                    },
                    limited,
                );
            }
        }
        hidden
    }
}
