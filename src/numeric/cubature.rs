//! Rules for expectations over several independent standard normals.

use rand::Rng;

use super::factor::Cholesky;
use super::variates::StandardNormal;
use super::{Matrix, Stream};

/// The nodes of Gauss and Hermite's rule along each axis, for 1 to 5 axes.
const ORDERS: [usize; 5] = [15, 8, 5, 4, 3];

/// Every rule is exact for a cubic. The first point is the origin, and has no weight.
pub struct Rule {
    /// A row for each axis, and a column for each point.
    pub nodes: Matrix,
    pub weights: Vec<f64>,
}

impl Rule {
    pub fn new(axes: usize) -> Self {
        let (points, weights) = match ORDERS.get(axes - 1) {
            Some(&order) => product_rule(axes, order),
            None => whitened_pairs(axes, 128.max(4 * axes)),
        };
        let node =
            |axis: usize, point: usize| point.checked_sub(1).map_or(0.0, |own| points[own][axis]);
        Self {
            nodes: Matrix::from_fn(axes, 1 + points.len(), node),
            weights: [vec![0.0], weights].concat(),
        }
    }
}

fn product_rule(axes: usize, order: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
    let line = gauss_hermite(order);
    let point = |index: usize| {
        let along = (0..axes as u32).map(|axis| line[index / order.pow(axis) % order]);
        (
            along.clone().map(|(node, _)| node).collect(),
            along.map(|(_, weight)| weight).product::<f64>(),
        )
    };
    (0..order.pow(axes as u32)).map(point).unzip()
}

/// Fixed draws and their mirror images, mapped so that their covariance is exactly the identity.
fn whitened_pairs(axes: usize, pairs: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut rng = Stream::from_seed(0).named("cubature").generator();
    let draws = Matrix::from_fn(pairs, axes, |_, _| rng.sample(StandardNormal));
    let mut covariance = Matrix::product(draws.t(), &draws);
    covariance.scale((pairs as f64).recip());
    let mut cholesky = Cholesky::zeros(axes);
    cholesky.factor(&covariance);
    let both = draws.iter_rows().flat_map(|draw| {
        let mut point = draw.to_vec();
        cholesky.solve_transposed(&mut point);
        [point.iter().map(|x| -x).collect(), point]
    });
    (both.collect(), vec![0.5 / pairs as f64; 2 * pairs])
}

/// The nodes are the roots of Hermite's polynomial, which lie over 0.3 apart.
fn gauss_hermite(order: usize) -> Vec<(f64, f64)> {
    // The orthonormal polynomials of degrees `order` - 1 and `order`.
    let last_two = |x: f64| {
        (1..=order).map(|n| n as f64).fold([0.0, 1.0], |[before, last], n| {
            [last, (x * last - (n - 1.0).sqrt() * before) / n.sqrt()]
        })
    };
    let is_positive = |x| last_two(x)[1] > 0.0;
    let brackets =
        (-40..40).map(|cell| [0.25 * f64::from(cell) + 0.1, 0.25 * f64::from(cell) + 0.35]);
    let with_root = brackets.filter(|&[low, high]| is_positive(low) != is_positive(high));
    let polished = with_root.map(|[low, high]| {
        // Newton's method, as the slope is √order times the polynomial before.
        let step = |x: f64, _| x - last_two(x)[1] / ((order as f64).sqrt() * last_two(x)[0]);
        let node = (0..8).fold(low.midpoint(high), step);
        (node, (order as f64 * last_two(node)[0] * last_two(node)[0]).recip())
    });
    polished.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_rule_has_a_standard_normals_moments() {
        for axes in [1, 2, 3, 4, 5, 6, 40] {
            let Rule { nodes, weights } = Rule::new(axes);
            let mean = |of: &dyn Fn(f64, f64) -> f64| -> f64 {
                (0..weights.len()).map(|p| weights[p] * of(nodes[0][p], nodes[axes - 1][p])).sum()
            };
            assert!((mean(&|_, _| 1.0) - 1.0).abs() < 1e-13);
            assert!((mean(&|x, _| x * x) - 1.0).abs() < 1e-13);
            assert!((mean(&|x, y| x * y) - f64::from(axes == 1)).abs() < 1e-13);
            assert!(mean(&|x, y| x + x * x * y).abs() < 1e-13);
            assert!(axes > 5 || (mean(&|x, _| x.powi(4)) - 3.0).abs() < 1e-12);
        }
    }
}
