//! The bumps of which place fields are made: lattices over the visited ground, from coarse to fine.
//!
//! Fine bumps alone leave a log rate flat far from its field, and a filter that has strayed there never
//! finds its way back. Coarse ones give it a slope everywhere.

use ndarray::{Array1, ArrayView2, Axis};

use crate::error::Result;
use crate::model::fields::Bumps;
use crate::numeric::arrays::stack_rows;

/// Along the longest side of the ground. Each further lattice has twice as many.
const COARSEST: usize = 3;
/// The size of the coarsest bumps as regressors, under the penalty of a standardised coordinate.
const COARSEST_SCALE: f64 = 3.0;
/// Each further lattice has this share of the last one's, so that fields are smooth.
const FINER_SCALE: f64 = 0.3;
/// A bump is left out unless some position comes within so many widths of its centre.
const VISITED: f64 = 0.8;
/// A fit's time goes with the square of this.
const MAX_BUMPS: usize = 64;
const BINS_FOR_A_BUMP: usize = 20;
const MAX_LATTICES: usize = 4;

pub struct Lattices {
    /// Each bump's centre and width, lattice by lattice.
    bumps: Vec<Vec<(Vec<f64>, f64)>>,
}

impl Lattices {
    /// As many as these `positions` can bear.
    pub fn over(positions: ArrayView2<f64>) -> Self {
        let least = positions.fold_axis(Axis(0), f64::MAX, |least, &z| least.min(z));
        let greatest = positions.fold_axis(Axis(0), f64::MIN, |greatest, &z| greatest.max(z));
        let longest = (&greatest - &least).fold(0.0, |longest, &side| side.max(longest));
        let mut room = MAX_BUMPS.min(positions.nrows() / BINS_FOR_A_BUMP);
        let mut bumps = Vec::new();
        for lattice in (0..MAX_LATTICES).take_while(|_| longest > 0.0) {
            let width = longest / ((COARSEST << lattice) - 1) as f64;
            let is_visited = |centre: &Vec<f64>| {
                positions.outer_iter().any(|position| {
                    let square: f64 =
                        position.iter().zip(centre).map(|(z, c)| (z - c).powi(2)).sum();
                    square.sqrt() <= VISITED * width
                })
            };
            let visited = nodes(&least, &greatest, width).into_iter().filter(is_visited);
            let own: Vec<_> = visited.take(room + 1).map(|centre| (centre, width)).collect();
            let Some(left) = room.checked_sub(own.len()) else { break };
            room = left;
            bumps.push(own);
        }
        Self { bumps }
    }

    pub fn count(&self) -> usize {
        self.bumps.len()
    }

    /// The bumps of the coarsest so many, with each one's size as a regressor. None for no lattice.
    pub fn first(&self, count: usize) -> Result<Option<(Bumps, Array1<f64>)>> {
        let lattices = &self.bumps[..count];
        let (centres, widths): (Vec<_>, Vec<_>) = lattices.iter().flatten().cloned().unzip();
        let Some(axes) = centres.first().map(Vec::len) else { return Ok(None) };
        let scales = std::iter::successors(Some(COARSEST_SCALE), |scale| Some(scale * FINER_SCALE));
        let scales = lattices.iter().zip(scales).flat_map(|(own, scale)| vec![scale; own.len()]);
        let bumps = Bumps::new(&stack_rows(&centres, axes), &Array1::from(widths))?;
        Ok(Some((bumps, scales.collect())))
    }
}

/// Of a lattice with this `spacing`, which is centred on a box and covers it.
fn nodes(least: &Array1<f64>, greatest: &Array1<f64>, spacing: f64) -> Vec<Vec<f64>> {
    let mut nodes = vec![Vec::new()];
    for (least, greatest) in least.iter().zip(greatest) {
        let gaps = ((greatest - least) / spacing).round();
        let first = least.midpoint(*greatest) - 0.5 * gaps * spacing;
        let along = |node: Vec<f64>| {
            (0..=gaps as usize)
                .map(move |step| [&node[..], &[first + step as f64 * spacing]].concat())
        };
        nodes = nodes.into_iter().flat_map(along).collect();
    }
    nodes
}
