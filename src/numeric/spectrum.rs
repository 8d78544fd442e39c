//! Where the eigenvalues of a symmetric matrix lie (Golub and Van Loan, sections 8.3 and 8.4).

use ndarray::{Array1, Array2, ArrayViewMut2, Zip, s};

/// The eigenvalues of a symmetric matrix, held as a tridiagonal matrix that has the same ones.
pub struct Spectrum {
    /// The largest entry of the matrix. The rest is in this unit, so that no square overflows.
    scale: f64,
    diagonal: Array1<f64>,
    /// Entry i is in row i, to the left of the diagonal. The first is 0.
    subdiagonal: Array1<f64>,
}

impl Spectrum {
    /// Householder's reduction, a column at a time.
    pub fn of(mut matrix: Array2<f64>) -> Self {
        let scale = matrix.fold(f64::MIN_POSITIVE, |largest, entry| largest.max(entry.abs()));
        matrix /= scale;
        let mut subdiagonal = Array1::zeros(matrix.nrows());
        for next in 1..matrix.nrows() {
            let below_diagonal = matrix.slice(s![next.., next - 1]).to_owned();
            subdiagonal[next] = reflect(below_diagonal, matrix.slice_mut(s![next.., next..]));
        }
        Self { scale, diagonal: matrix.diag().to_owned(), subdiagonal }
    }

    /// How many eigenvalues are less than `bound`. By Sylvester's law of inertia, they are as many as
    /// the negative pivots of T - bound × I.
    pub fn count_below(&self, bound: f64) -> usize {
        let mut pivot = 1.0;
        let mut negative = 0;
        for (diagonal, subdiagonal) in self.diagonal.iter().zip(&self.subdiagonal) {
            pivot = diagonal - bound / self.scale - subdiagonal * subdiagonal / pivot;
            if pivot == 0.0 {
                pivot = f64::MIN_POSITIVE;
            }
            negative += usize::from(pivot < 0.0);
        }
        negative
    }

    /// The smallest eigenvalue, by bisection.
    pub fn smallest(&self) -> f64 {
        // It is at most the least diagonal entry, and by Gershgorin's theorem not far below that.
        let least = self.diagonal.fold(f64::INFINITY, |least, &entry| least.min(entry));
        let radius = 2.0 * self.subdiagonal.fold(0.0, |widest, entry| entry.abs().max(widest));
        let mut upper = self.scale * least;
        let mut lower = (self.scale * (least - radius)).max(f64::MIN);
        loop {
            let middle = lower.midpoint(upper);
            if middle <= lower || middle >= upper {
                return upper;
            }
            if self.count_below(middle) == 0 { lower = middle } else { upper = middle }
        }
    }
}

/// Finds the reflection H that leaves `column` only a first entry, and returns that entry.
/// `block` becomes H × `block` × H.
fn reflect(column: Array1<f64>, mut block: ArrayViewMut2<f64>) -> f64 {
    let squared_length = column.dot(&column);
    if squared_length < f64::MIN_POSITIVE {
        return 0.0;
    }
    // H = I - 2vvᵀ. This sign avoids cancellation in v.
    let entry = -squared_length.sqrt().copysign(column[0]);
    let mut v = column;
    v[0] -= entry;
    v /= v.dot(&v).sqrt();

    // HAH = A - vwᵀ - wvᵀ, with w = 2Av - 2(vᵀAv)v.
    let mut w = 2.0 * block.dot(&v);
    w -= &(v.dot(&w) * &v);
    Zip::from(block.rows_mut()).and(&v).and(&w).for_each(|mut row, &v_i, &w_i| {
        row.scaled_add(-v_i, &w);
        row.scaled_add(-w_i, &v);
    });
    entry
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::numeric::Stream;

    #[test]
    fn eigenvalues_match_nalgebra_in_any_unit() {
        for (size, unit) in (1..=20).zip([1.0, 1e-200, 1e200].into_iter().cycle()) {
            let stream = Stream::from_seed(1).numbered(size);
            let entry = |i: usize, j: usize| {
                unit * (stream.numbered(i.min(j)).numbered(i.max(j)).uniform() - 0.5)
            };
            let expected = nalgebra::DMatrix::from_fn(size, size, entry).symmetric_eigenvalues();
            let spectrum = Spectrum::of(Array2::from_shape_fn((size, size), |(i, j)| entry(i, j)));
            assert!((spectrum.smallest() - expected.min()).abs() < 1e-14 * unit, "{size}");
            for bound in [-unit, -0.3 * unit, 0.0, 0.2 * unit, unit] {
                let below = expected.iter().filter(|&&eigenvalue| eigenvalue < bound).count();
                assert_eq!(spectrum.count_below(bound), below, "{size}");
            }
        }
    }

    #[test]
    fn diagonal_and_singular_matrices_are_no_exception() {
        assert_eq!(Spectrum::of(Array2::eye(30) * 0.019).smallest(), 0.019);
        assert_eq!(Spectrum::of(Array2::zeros((3, 3))).smallest(), 0.0);
        assert_eq!(Spectrum::of(Array2::ones((4, 4))).count_below(1e-12), 3);
        // The first pivot is exactly 0.
        assert_eq!(Spectrum::of(array![[0.0, 1.0], [1.0, 0.0]]).count_below(0.0), 1);
    }
}
