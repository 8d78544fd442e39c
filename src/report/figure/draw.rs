//! Laying a figure out: panels above, and the legend and notes below, where they cover nothing.

use super::axis::Axis;
use super::canvas::{Canvas, FONT_SIZE, LINE_HEIGHT, Spot, shortened, text_width, wrap};
use super::frame::{Frame, MAX_MARKERS};
use super::style::{RING, Style};
use super::{Figure, Panel, PlotLine, Point};
use crate::experiment::axis::Scale;
use crate::report::layout::Picture;
use crate::report::wording::rounded;

const POINTS_PER_MM: f64 = 72.0 / 25.4;
/// A journal's column and its full page, in millimetres.
const WIDTHS: [f64; 2] = [85.0, 175.0];
const MARGIN: f64 = 3.0;

impl Figure {
    fn has_diagonal(&self) -> bool {
        self.spec.kind == Picture::Pairs || self.spec.diagonal
    }

    /// A panel's axes, at the origin.
    fn frame(&self, panel: &Panel, size: Spot) -> Frame {
        let panels = if self.spec.free_axes || self.spec.kind == Picture::Pairs {
            std::slice::from_ref(panel)
        } else {
            &self.panels
        };
        let points = || panels.iter().flat_map(|panel| &panel.lines).flat_map(|line| &line.points);
        // A bar that reaches nearly to zero would stretch a log axis by decades.
        let extent = |[value, low, high]: [f64; 3]| {
            [value, if self.spec.y_scale == Scale::Log { low.max(value / 3.0) } else { low }, high]
        };
        let (xs, ys) = (
            || points().filter_map(|point| point.x),
            || points().filter_map(Point::levels).flat_map(extent),
        );
        let across = |labels| {
            if self.has_diagonal() {
                Axis::covering(xs().chain(ys()), self.spec.y_scale, labels)
            } else {
                Axis::covering(xs(), self.spec.x_scale, labels)
            }
        };
        let labels = [size[0] / (widest_label(&across(6)) + 10.0), size[1] / 16.0]
            .map(|labels| labels.min(8.0) as usize);
        let mut axes = match self.spec.kind {
            _ if self.has_diagonal() => [across(labels[0]), across(labels[0])],
            _ if self.categories.is_empty() => {
                [across(labels[0]), Axis::covering(ys(), self.spec.y_scale, labels[1])]
            }
            _ => [
                Axis::of_categories(&self.categories),
                Axis::covering(ys(), self.spec.y_scale, labels[1]),
            ],
        };
        let mut height = points()
            .any(|point| point.z.is_some())
            .then(|| Axis::covering(points().filter_map(|point| point.z), Scale::Linear, 2));
        if self.equal_scales {
            let length = axes.iter().chain(&height).map(Axis::length).fold(0.0, f64::max);
            axes.iter_mut()
                .chain(&mut height)
                .for_each(|axis| *axis = axis.stretched(length, labels[0]));
        }
        Frame { corner: [0.0; 2], size, axes, height }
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
            if self.spec.kind == Picture::Points {
                return Style { marker: Some(RING), ..*style };
            }
            if lines.clone().all(PlotLine::is_level) {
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
        let (count, kind) = (self.panels.len().max(1), self.spec.kind);
        let width = POINTS_PER_MM * self.spec.width.unwrap_or(WIDTHS[usize::from(count > 1)]);
        let most_across = if count == 4 { 2 } else { ((width / 130.0) as usize).max(1) };
        let (across, down) = (count.min(most_across), count.div_ceil(most_across));
        let slot_height = if kind == Picture::Means {
            (0.72 * width / across as f64).max(150.0)
        } else {
            width / across as f64
        };
        let height = self
            .spec
            .height
            .map_or(down as f64 * slot_height + LINE_HEIGHT, |height| POINTS_PER_MM * height)
            .max(80.0 * down as f64);

        let cube = self.panels.first().and_then(|panel| self.frame(panel, [width; 2]).height);
        let [x_label, y_label] = match (kind, &cube) {
            (Picture::Pairs, _) => [self.labels()[1].clone(), String::new()],
            (_, Some(side)) => {
                [format!("The cube's side is {}.", rounded(side.length(), 3)), String::new()]
            }
            _ => self.labels(),
        };
        let (x_label, y_label) =
            (wrap(&x_label, width - 50.0), wrap(&y_label, height - 2.0 * LINE_HEIGHT));
        let own_labels = if kind == Picture::Pairs { LINE_HEIGHT + 2.0 } else { 0.0 };
        let left = MARGIN
            + LINE_HEIGHT * y_label.iter().filter(|line| !line.is_empty()).count().min(3) as f64;
        let slot = [(width - left) / across as f64, (height - LINE_HEIGHT) / down as f64];
        let heading = if self.panels.iter().all(|panel| panel.title.is_empty()) {
            2.0 * MARGIN
        } else {
            1.6 * LINE_HEIGHT
        };
        let tall = slot[1] - heading - 17.0 - own_labels;
        let ticks = self
            .panels
            .iter()
            .filter(|_| cube.is_none())
            .map(|panel| widest_label(&self.frame(panel, [slot[0], tall]).axes[1]));
        let gutter = 7.0 + own_labels + ticks.fold(0.0, f64::max);
        let wide = (slot[0] - gutter - 10.0).max(20.0);
        let size = if kind == Picture::Means { [wide, tall] } else { [wide.min(tall); 2] };

        let (mut canvas, looks, mut hidden) = (Canvas::default(), self.looks(), 0);
        for (index, panel) in self.panels.iter().enumerate() {
            let corner = [
                left + gutter + slot[0] * (index % across) as f64,
                heading + slot[1] * (index / across) as f64,
            ];
            let frame = Frame { corner, ..self.frame(panel, size) };
            frame.draw_axes(&mut canvas);
            panel.labels.iter().for_each(|labels| {
                frame.draw_labels(&mut canvas, labels, gutter - 0.6 * LINE_HEIGHT)
            });
            let title = if kind == Picture::Pairs {
                panel.title.split(' ').next().unwrap_or_default()
            } else {
                &panel.title
            };
            canvas.text(
                [corner[0] + size[0] / 2.0, corner[1] - FONT_SIZE],
                "middle",
                &shortened(title, size[0] + 20.0),
            );
            let draw = match kind {
                Picture::Means => Frame::draw_means,
                Picture::Pairs | Picture::Points => Frame::draw_dots,
                Picture::Paths => Frame::draw_path,
            };
            hidden += panel
                .lines
                .iter()
                .map(|line| draw(&frame, &mut canvas, line, looks[line.series]))
                .sum::<usize>();
            if self.has_diagonal() {
                frame.draw_diagonal(&mut canvas);
            }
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
        y += 0.5 * LINE_HEIGHT;
        if matches!(kind, Picture::Means | Picture::Points) {
            y = self.draw_legend(&mut canvas, &looks, width, y);
        }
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
                if self.spec.kind == Picture::Means {
                    canvas.line(&[[x, top], [x + SAMPLE - 4.0, top]], look);
                }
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
        let in_doubt = points().filter(|point| point.y.in_doubt > 0).count();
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
            (in_doubt > 0, format!("Points that rest on a run with a warning: {in_doubt}.")),
        ];
        remarks.into_iter().filter_map(|(applies, remark)| applies.then_some(remark))
    }
}

fn widest_label(axis: &Axis) -> f64 {
    axis.ticks.iter().filter_map(|(_, label)| label.as_deref()).map(text_width).fold(0.0, f64::max)
}
