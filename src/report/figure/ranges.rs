//! Which values each panel's axes must cover.

use super::axis::{Axes, Axis};
use super::svg::{PT, Spot};
use super::{Figure, Panel, Point};
use crate::experiment::axis::Scale;
use crate::report::layout::Picture;

const MAX_LABELS: i32 = 8;

impl Figure {
    pub(super) fn has_diagonal(&self) -> bool {
        self.spec.kind == Picture::Pairs || self.spec.diagonal
    }

    pub(super) fn x_scale(&self) -> Scale {
        if self.has_diagonal() { self.spec.y_scale } else { self.spec.x_scale }
    }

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
        let mut xs: Vec<f64> = points().filter_map(|point| point.x).collect();
        let ys: Vec<f64> = points().flat_map(|point| self.heights(point)).collect();
        let zs: Vec<f64> = points().filter_map(|point| point.z).collect();
        if self.has_diagonal() {
            xs.extend(&ys);
        }
        let across = |labels: i32| Axis::covering(&xs, self.x_scale(), labels as usize);
        let x_labels = (wide / (across(6).widest_label() + 8 * PT)).clamp(2, MAX_LABELS);
        let y_labels = (tall / (16 * PT)).clamp(2, MAX_LABELS);
        let mut axes = Axes {
            x: match self.categories.len() {
                0 => across(x_labels),
                count => Axis::of_categories(count),
            },
            y: match self.has_diagonal() {
                true => across(x_labels),
                false => Axis::covering(&ys, self.spec.y_scale, y_labels as usize),
            },
            z: (!zs.is_empty()).then(|| Axis::covering(&zs, Scale::Linear, 2)),
        };
        if self.equal_scales {
            axes.equalise(x_labels as usize);
        }
        axes
    }

    /// A point's value, and the ends of its bar.
    fn heights(&self, point: &Point) -> Vec<f64> {
        let Some(value) = point.value() else { return Vec::new() };
        // A bar that reaches nearly to zero would stretch a log axis by decades.
        let floor = if self.spec.y_scale == Scale::Log { value / 3.0 } else { f64::MIN };
        point.bar.into_iter().flatten().map(|end| end.max(floor)).chain([value]).collect()
    }
}
