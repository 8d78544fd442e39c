//! Which values each panel's axes must cover.

use super::axis::{Axes, Axis};
use super::svg::{PT, Spot};
use super::{Figure, Panel, Point};
use crate::experiment::axis::Scale;
use crate::report::layout::{Limits, Picture};

const MAX_LABELS: i32 = 8;

impl Figure {
    /// Each panel's axes, with as many labels as suit their lengths.
    pub(super) fn axes(&self, lengths: Spot) -> Vec<Axes> {
        if self.spec.free_axes || self.spec.kind == Picture::Pairs {
            self.panels.chunks(1).map(|panel| self.axes_of(panel, lengths)).collect()
        } else {
            vec![self.axes_of(&self.panels, lengths); self.panels.len()]
        }
    }

    fn axes_of(&self, panels: &[Panel], (wide, tall): Spot) -> Axes {
        let points = || panels.iter().flat_map(Panel::points);
        let x_limits = self.spec.limits_of_x();
        let in_view = points().filter(|point| point.x.is_none_or(|x| x_limits.admit(x)));
        let mut xs: Vec<f64> = points().filter_map(|point| point.x).collect();
        xs.extend(points().filter_map(|point| point.span).flatten());
        let mut ys: Vec<f64> = in_view.flat_map(|point| self.heights(point)).collect();
        for expected in panels.iter().flat_map(|panel| &panel.expected) {
            xs.push(expected.place.0);
            ys.push(expected.place.1);
        }
        for guide in self.guides() {
            xs.extend(guide.x);
            ys.push(guide.y);
        }
        let is_cube = self.spec.kind == Picture::Paths;
        let zs: Vec<f64> = points().filter_map(|point| point.z).filter(|_| is_cube).collect();
        if self.spec.has_diagonal() {
            xs.extend(&ys);
        }
        let across =
            |labels: i32| Axis::covering(&xs, self.spec.scale_of_x(), x_limits, labels as usize);
        let x_labels = (wide / (across(6).widest_label() + 8 * PT)).clamp(2, MAX_LABELS);
        let y_labels = (tall / (16 * PT)).clamp(2, MAX_LABELS);
        let mut axes = Axes {
            x: match self.categories.len() {
                0 => across(x_labels),
                count => Axis::of_categories(count),
            },
            y: match self.spec.has_diagonal() {
                true => across(x_labels),
                false => {
                    Axis::covering(&ys, self.spec.y_scale, self.spec.y_limits, y_labels as usize)
                }
            },
            z: (!zs.is_empty()).then(|| Axis::covering(&zs, Scale::Linear, Limits::default(), 2)),
        };
        if self.equal_scales {
            axes.equalise(x_labels as usize);
        }
        axes
    }

    /// A point's value, and the ends of its bar and its band.
    fn heights(&self, point: &Point) -> Vec<f64> {
        let Some(value) = point.value() else { return Vec::new() };
        // A bar that reaches nearly to zero would stretch a log axis by decades.
        let floor = if self.spec.y_scale == Scale::Log { value / 3.0 } else { f64::MIN };
        let bar = point.bar.into_iter().flatten().map(|end| end.max(floor));
        bar.chain(point.quantiles.into_iter().flatten()).chain([value]).collect()
    }
}
