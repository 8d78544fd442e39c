//! Laying a figure out: panels above, and the legend and notes below, where they cover nothing.

use super::axis::Axis;
use super::canvas::{Canvas, FONT_SIZE, LINE_HEIGHT, Spot, text_width, wrap};
use super::style::{RING, Style};
use super::{Figure, Line, Panel, Point};

const POINTS_PER_MM: f64 = 72.0 / 25.4;
/// A journal's column and its full page, in millimetres.
const WIDTHS: [f64; 2] = [85.0, 175.0];
const MARGIN: f64 = 3.0;
/// A line with more points than this has no markers, and a band in place of its error bars.
const MAX_MARKERS: usize = 25;

impl Point {
    /// The value, and one standard error below and above it.
    fn levels(&self) -> Option<[f64; 3]> {
        let measured = self.y.measured?;
        let error = measured.standard_error.unwrap_or(0.0);
        Some([measured.value, measured.value - error, measured.value + error])
    }
}

/// A panel's place on the page.
struct Frame {
    corner: Spot,
    size: Spot,
    axes: [Axis; 2],
}

impl Frame {
    fn across(&self, x: f64) -> Option<f64> {
        Some(self.corner[0] + self.size[0] * self.axes[0].share(x)?)
    }

    fn down(&self, y: f64) -> Option<f64> {
        Some(self.corner[1] + self.size[1] * (1.0 - self.axes[1].share(y)?.clamp(0.0, 1.0)))
    }

    fn far_corner(&self) -> Spot {
        [self.corner[0] + self.size[0], self.corner[1] + self.size[1]]
    }

    fn draw(&self, canvas: &mut Canvas) {
        let ([left, top], [right, bottom]) = (self.corner, self.far_corner());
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
                canvas.text([x, bottom + 9.0], "middle", &shortened(label, room.max(40.0)))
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

    /// Returns how many points have a value that the axes cannot show.
    fn draw_line(&self, canvas: &mut Canvas, line: &Line, style: Style) -> usize {
        let ([left, _], [right, bottom]) = (self.corner, self.far_corner());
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
                    Style { marker: style.marker.or(limited.then_some(RING)), ..style },
                    limited,
                );
            }
        }
        hidden
    }
}

impl Line {
    fn is_level(&self) -> bool {
        self.points.iter().all(|point| point.x.is_none())
    }
}

fn shortened(text: &str, width: f64) -> String {
    let lines = wrap(text, width);
    if lines.len() > 1 { format!("{}…", lines[0]) } else { lines.concat() }
}

impl Figure {
    fn axes(&self, panel: &Panel, [width, height]: Spot) -> [Axis; 2] {
        let panels = if self.spec.free_axes { std::slice::from_ref(panel) } else { &self.panels };
        let points = || panels.iter().flat_map(|panel| &panel.lines).flat_map(|line| &line.points);
        // A bar that reaches nearly to zero would stretch a log axis by decades.
        let extent = |[value, low, high]: [f64; 3]| {
            [
                value,
                if value > 0.0 && self.spec.y_scale.apply(0.0) < 0.0 {
                    low.max(value / 3.0)
                } else {
                    low
                },
                high,
            ]
        };
        let y = Axis::covering(
            points().filter_map(Point::levels).flat_map(extent),
            self.spec.y_scale,
            (height / 16.0).min(8.0) as usize,
        );
        let across = |labels: f64| {
            Axis::covering(
                points().filter_map(|point| point.x),
                self.spec.x_scale,
                labels.min(8.0) as usize,
            )
        };
        let x = if self.categories.is_empty() {
            across(width / (widest_label(&across(6.0)) + 10.0))
        } else {
            Axis::of_categories(&self.categories)
        };
        [x, y]
    }

    /// Each series' look as it is drawn: levels are dashed, and long lines have no markers.
    fn looks(&self) -> Vec<Style> {
        let mut levels = 0;
        let look = |(series, (_, style)): (usize, &(String, Style))| {
            let mut lines = self
                .panels
                .iter()
                .flat_map(|panel| &panel.lines)
                .filter(|line| line.series == series);
            if lines.clone().all(Line::is_level) {
                levels += 1;
                return style.as_level(levels - 1);
            }
            Style {
                marker: style.marker.filter(|_| lines.any(|line| line.points.len() <= MAX_MARKERS)),
                ..*style
            }
        };
        self.series.iter().enumerate().map(look).collect()
    }

    pub fn to_svg(&self) -> String {
        let count = self.panels.len().max(1);
        let width = POINTS_PER_MM * self.spec.width.unwrap_or(WIDTHS[usize::from(count > 1)]);
        let most_across = if count == 4 { 2 } else { ((width / 130.0) as usize).max(1) };
        let (across, down) = (count.min(most_across), count.div_ceil(most_across));
        let natural = down as f64 * (0.72 * width / across as f64).max(130.0) + LINE_HEIGHT;
        let height = self
            .spec
            .height
            .map_or(natural, |height| POINTS_PER_MM * height)
            .max(70.0 * down as f64);

        let (mut canvas, looks) = (Canvas::default(), self.looks());
        let [x_label, y_label] = self.labels();
        let (x_label, y_label) =
            (wrap(x_label, width - 50.0), wrap(y_label, height - 2.0 * LINE_HEIGHT));
        let left = MARGIN + LINE_HEIGHT * y_label.len().min(3) as f64;
        let slot = [(width - left) / across as f64, (height - LINE_HEIGHT) / down as f64];
        let heading = if self.panels.iter().all(|panel| panel.title.is_empty()) {
            2.0 * MARGIN
        } else {
            1.6 * LINE_HEIGHT
        };
        let tall = slot[1] - heading - 17.0;
        let gutter = 7.0
            + self
                .panels
                .iter()
                .map(|panel| widest_label(&self.axes(panel, [slot[0], tall])[1]))
                .fold(0.0, f64::max);
        let size = [(slot[0] - gutter - 10.0).max(20.0), tall];

        let mut hidden = 0;
        for (index, panel) in self.panels.iter().enumerate() {
            let corner = [
                left + gutter + slot[0] * (index % across) as f64,
                heading + slot[1] * (index / across) as f64,
            ];
            let frame = Frame { corner, size, axes: self.axes(panel, size) };
            frame.draw(&mut canvas);
            canvas.text(
                [corner[0] + size[0] / 2.0, corner[1] - FONT_SIZE],
                "middle",
                &shortened(&panel.title, size[0] + 10.0),
            );
            hidden += panel
                .lines
                .iter()
                .map(|line| frame.draw_line(&mut canvas, line, looks[line.series]))
                .sum::<usize>();
        }
        for (index, line) in y_label.iter().take(3).enumerate() {
            canvas.upright_text(
                [MARGIN + LINE_HEIGHT * (index as f64 + 0.4), (height - 2.0 * LINE_HEIGHT) / 2.0],
                line,
            );
        }
        let mut y = height - 1.5 * LINE_HEIGHT;
        for line in &x_label {
            y += LINE_HEIGHT;
            canvas.text([(left + gutter + width - 10.0) / 2.0, y], "middle", line);
        }
        y = self.draw_legend(&mut canvas, &looks, width, y + 0.5 * LINE_HEIGHT);
        for line in self
            .notes
            .iter()
            .cloned()
            .chain(self.remarks(hidden))
            .flat_map(|note| wrap(&note, width - 2.0 * MARGIN))
        {
            y += LINE_HEIGHT;
            canvas.text([MARGIN, y], "start", &line);
        }
        canvas
            .finish([width, y + LINE_HEIGHT], self.spec.title.as_deref().unwrap_or(&self.spec.name))
    }

    /// Draws it in even columns below `y`, and returns the middle of its last line.
    fn draw_legend(&self, canvas: &mut Canvas, looks: &[Style], width: f64, mut y: f64) -> f64 {
        const SAMPLE: f64 = 22.0;
        let room = width - 2.0 * MARGIN;
        let widest = self.series.iter().map(|(name, _)| text_width(name)).fold(0.0, f64::max);
        let entry = (SAMPLE + widest + 8.0).min(room);
        let across = ((room / entry) as usize).clamp(1, looks.len().max(1));
        let left = MARGIN + (room - across as f64 * entry) / 2.0;
        for (names, looks) in self.series.chunks(across).zip(looks.chunks(across)) {
            let top = y + LINE_HEIGHT;
            for (column, ((name, _), &look)) in names.iter().zip(looks).enumerate() {
                let x = left + column as f64 * entry;
                canvas.line(&[[x, top], [x + SAMPLE - 4.0, top]], look);
                canvas.marker([x + SAMPLE / 2.0 - 2.0, top], look, false);
                for (index, line) in wrap(name, room - SAMPLE).iter().take(4).enumerate() {
                    let middle = top + index as f64 * LINE_HEIGHT;
                    canvas.text([x + SAMPLE, middle], "start", line);
                    y = y.max(middle);
                }
            }
        }
        y + 0.3 * LINE_HEIGHT
    }

    /// What a reader must know to take the picture at face value.
    fn remarks(&self, hidden: usize) -> impl Iterator<Item = String> {
        let points = || self.all_points();
        let failed: usize = points().map(|point| point.y.failed).sum();
        let remarks = [
            (
                points().all(|point| point.y.measured.is_none()),
                "There is nothing to draw.".to_owned(),
            ),
            (
                points().any(|point| point.y.limited_by_reference),
                "Hollow markers: limited by the reference.".to_owned(),
            ),
            (
                hidden > 0,
                format!("Points at or below zero, which a log axis cannot show: {hidden}."),
            ),
            (failed > 0, format!("Failed runs, which are left out: {failed}.")),
        ];
        remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark))
    }
}

fn widest_label(axis: &Axis) -> f64 {
    axis.ticks.iter().filter_map(|(_, label)| label.as_deref()).map(text_width).fold(0.0, f64::max)
}
