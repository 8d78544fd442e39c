//! Single-precision kernels on *tiles*. A tile is sixteen points: one [`Line`] for each coordinate.

use std::ops::Range;

use super::Matrix;
use super::simd::{Floats, LANES, Line, Simd, Singles, Words};

/// Tiles that a kernel works on at once, where the registers allow.
pub const STRIP: usize = 4;
/// Rows of a [`Projection`] that are applied at once.
pub const GROUP: usize = 4;

/// A matrix laid out to multiply tiles. Zero columns at either end of a group of rows are skipped,
/// so diagonal and triangular matrices are cheap without code of their own.
#[derive(Clone, Debug)]
pub struct Projection {
    inputs: usize,
    outputs: usize,
    coefficients: Vec<[f32; GROUP]>,
    spans: Vec<Range<usize>>,
}

impl Projection {
    pub fn new(matrix: &Matrix) -> Self {
        let groups = matrix.rows().div_ceil(GROUP);
        let mut projection = Self {
            inputs: matrix.columns(),
            outputs: matrix.rows(),
            coefficients: vec![[0.0; GROUP]; groups * matrix.columns()],
            spans: vec![0..0; groups],
        };
        projection.set(matrix, |_| 1.0);
        projection
    }

    /// Takes the entries of `matrix`, with each row scaled.
    pub fn set(&mut self, matrix: &Matrix, scale: impl Fn(usize) -> f64) {
        for (i, row) in matrix.iter_rows().enumerate() {
            let scale = scale(i);
            for (column, value) in self.coefficients[i / GROUP * self.inputs..].iter_mut().zip(row)
            {
                column[i % GROUP] = (scale * value) as f32;
            }
        }
        for (group, span) in self.spans.iter_mut().enumerate() {
            let columns = &self.coefficients[group * self.inputs..][..self.inputs];
            let used = |column: &[f32; GROUP]| *column != [0.0; GROUP];
            let first = columns.iter().position(used).unwrap_or(0);
            *span = first..columns.iter().rposition(used).map_or(0, |last| last + 1);
        }
    }

    /// The first `TILES` tiles.
    #[inline(always)]
    pub fn strip<'a, const TILES: usize>(&self, tiles: &'a [Line]) -> [&'a [Line]; TILES] {
        let mut strip = [&tiles[..0]; TILES];
        for (index, tile) in strip.iter_mut().enumerate() {
            *tile = &tiles[index * self.inputs..][..self.inputs];
        }
        strip
    }

    /// One group of rows times a strip, indexed by row and then by tile.
    #[inline(always)]
    pub fn group<S: Simd, const TILES: usize>(
        &self,
        group: usize,
        strip: [&[Line]; TILES],
    ) -> [[S::F32; TILES]; GROUP] {
        let span = &self.spans[group];
        let columns = &self.coefficients[group * self.inputs..][..self.inputs];
        let mut sums = [[S::F32::splat(0.0); TILES]; GROUP];
        for k in span.start..span.end.min(self.inputs) {
            for (sums, coefficient) in sums.iter_mut().zip(columns[k]) {
                for (sum, tile) in sums.iter_mut().zip(strip) {
                    *sum = S::F32::load(&tile[k]).mul_add(S::F32::splat(coefficient), *sum);
                }
            }
        }
        sums
    }

    /// Adds the product with each tile of `input` to that tile of `output`.
    #[inline(always)]
    pub fn add<S: Simd>(&self, input: &[Line], output: &mut [Line]) {
        let tiles = output.len() / self.outputs;
        let in_strips = tiles_in_strips::<S>(tiles);
        for tile in (0..in_strips).step_by(STRIP) {
            self.add_from::<S, STRIP>(tile, input, output);
        }
        for tile in in_strips..tiles {
            self.add_from::<S, 1>(tile, input, output);
        }
    }

    #[inline(always)]
    fn add_from<S: Simd, const TILES: usize>(
        &self,
        first: usize,
        input: &[Line],
        out: &mut [Line],
    ) {
        let strip = self.strip(&input[first * self.inputs..]);
        for group in 0..self.spans.len() {
            let products = self.group::<S, TILES>(group, strip);
            for (offset, products) in products.iter().enumerate() {
                let row = group * GROUP + offset;
                if row < self.outputs {
                    for (tile, &product) in products.iter().enumerate() {
                        let line = &mut out[(first + tile) * self.outputs + row];
                        *line = (S::F32::load(line) + product).store();
                    }
                }
            }
        }
    }
}

/// How many of `tiles` to take a [`STRIP`] at a time; the rest go singly.
#[inline(always)]
pub fn tiles_in_strips<S: Simd>(tiles: usize) -> usize {
    if S::ROOMY { tiles - tiles % STRIP } else { 0 }
}

/// Sets every point of `tiles` to `point`.
#[inline(always)]
pub fn fill<S: Simd>(tiles: &mut [Line], point: &[f32]) {
    for tile in tiles.chunks_exact_mut(point.len()) {
        for (line, &value) in tile.iter_mut().zip(point) {
            *line = S::F32::splat(value).store();
        }
    }
}

/// Adds to each line of `out` the dot products of a tile's points with `vector`.
#[inline(always)]
pub fn add_dot<S: Simd>(tiles: &[Line], vector: &[f64], out: &mut [Line]) {
    for (tile, out) in tiles.chunks_exact(vector.len()).zip(out) {
        let mut sum = S::F32::load(out);
        for (line, &factor) in tile.iter().zip(vector) {
            sum = S::F32::load(line).mul_add(S::F32::splat(factor as f32), sum);
        }
        *out = sum.store();
    }
}

/// `sums += terms`, as far as both go.
#[inline(always)]
pub fn add_lines<S: Simd>(sums: &mut [Line], terms: &[Line]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = (S::F32::load(sum) + S::F32::load(term)).store();
    }
}

/// The squared lengths of a tile's points.
#[inline(always)]
pub fn squares<S: Simd>(tile: &[Line]) -> S::F32 {
    let mut sum = S::F32::splat(0.0);
    for line in tile {
        sum = S::F32::load(line).mul_add(S::F32::load(line), sum);
    }
    sum
}

/// Fills `tiles` of `d` coordinates with the points of `source` at the ascending `indices`.
#[inline(always)]
pub fn gather_tiles<S: Simd>(tiles: &mut [Line], source: &[Line], indices: &[u32], d: usize) {
    // A narrow processor's permutations pay only if several coordinates share their set-up.
    if d == 1 && !S::ROOMY {
        let singles: &[f32] = bytemuck::cast_slice(source);
        for (line, indices) in tiles.iter_mut().zip(indices.as_chunks::<LANES>().0) {
            for (value, &index) in line.0.iter_mut().zip(indices) {
                *value = singles[index as usize];
            }
        }
        return;
    }
    for (tile, indices) in tiles.chunks_exact_mut(d).zip(indices.as_chunks().0) {
        gather::<S>(tile, source, indices);
    }
}

/// Fills `tile` with the points of `source` at the ascending `indices`.
///
/// Sorted indices mostly fall in two source tiles, and a permutation for each is several times
/// faster than the processor's gather.
#[inline(always)]
fn gather<S: Simd>(tile: &mut [Line], source: &[Line], indices: &[u32; LANES]) {
    let wanted = S::U32::load(indices);
    let d = tile.len();
    let lanes = LANES as u32;
    let (low, high) = (indices[0] / lanes, indices[LANES - 1] / lanes);
    let outer = source[low as usize * d..].iter().zip(&source[high as usize * d..]);
    for (line, (first, last)) in tile.iter_mut().zip(outer) {
        let picked = S::F32::splat(0.0).pick(first, wanted, low * lanes);
        *line = picked.pick(last, wanted, high * lanes).store();
    }
    if high - low > 1 {
        for pair in indices.windows(2) {
            let inner = pair[1] / lanes;
            if (inner != pair[0] / lanes) & (inner != high) {
                for (line, from) in tile.iter_mut().zip(&source[inner as usize * d..]) {
                    *line = S::F32::load(line).pick(from, wanted, inner * lanes).store();
                }
            }
        }
    }
}

/// The sum of the lanes in double precision, in a fixed order.
#[inline(always)]
pub fn total(line: Line) -> f64 {
    let mut sums = [0.0; 4];
    for four in line.0.as_chunks::<4>().0 {
        for (sum, &value) in sums.iter_mut().zip(four) {
            *sum += f64::from(value);
        }
    }
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

/// Reads point `index` of `tiles`.
pub fn read_point(tiles: &[Line], index: usize, point: &mut [f64]) {
    let tile = &tiles[index / LANES * point.len()..];
    for (value, line) in point.iter_mut().zip(tile) {
        *value = line.0[index % LANES].into();
    }
}

/// Sets point `index` of `tiles`.
pub fn write_point(tiles: &mut [Line], index: usize, point: &[f64]) {
    for (line, &value) in tiles[index / LANES * point.len()..].iter_mut().zip(point) {
        line.0[index % LANES] = value as f32;
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::numeric::Stream;
    use crate::numeric::dense::{dot, tests::random};
    use crate::numeric::simd::{Isa, dispatch};

    /// The rows of `points` as tiles.
    pub fn tiled(points: &Matrix) -> Vec<Line> {
        let d = points.columns();
        let line =
            |at: usize| std::array::from_fn(|lane| points[at / d * LANES + lane][at % d] as f32);
        (0..points.rows() / LANES * d).map(|at| Line(line(at))).collect()
    }

    #[inline(always)]
    fn project<S: Simd>(_: S, projection: &Projection, input: &[Line], output: &mut [Line]) {
        projection.add::<S>(input, output);
    }

    #[inline(always)]
    fn gather_tile<S: Simd>(_: S, tile: &mut [Line], source: &[Line], indices: &[u32; LANES]) {
        gather::<S>(tile, source, indices);
    }

    #[test]
    fn projections_match_scalar_products() {
        for case in 0..60 {
            let stream = Stream::from_seed(case);
            let [rows, columns, band] =
                [0, 1, 2].map(|i| 1 + stream.numbered(i).bits() as usize % 13);
            let full = random(rows, columns, stream.named("matrix"));
            let matrix =
                Matrix::from_fn(rows, columns, |i, j| full[i][j] * f64::from(i.abs_diff(j) < band));
            let points = random(6 * LANES, columns, stream.named("points"));
            let output = Isa::same_on_all(|| {
                let mut output = vec![Line([1.0; LANES]); 6 * rows];
                dispatch!(project(&Projection::new(&matrix), &tiled(&points), &mut output));
                output
            });
            let mut image = vec![0.0; rows];
            for (index, point) in points.iter_rows().enumerate() {
                read_point(&output, index, &mut image);
                assert!((0..rows).all(|i| (image[i] - 1.0 - dot(&matrix[i], point)).abs() < 2e-6));
            }
        }
    }

    #[test]
    fn gathering_copies_the_named_points() {
        let source = tiled(&random(20 * LANES, 3, Stream::from_seed(1)));
        for range in [1, 5, 16, 17, 40, 320] {
            let stream = Stream::from_seed(range);
            let mut indices = std::array::from_fn(|i| (stream.numbered(i).bits() % range) as u32);
            indices.sort();
            let tile = Isa::same_on_all(|| {
                let mut tile = [Line::default(); 3];
                dispatch!(gather_tile(&mut tile, &source, &indices));
                tile
            });
            for (lane, &index) in indices.iter().enumerate() {
                let (mut got, mut expected) = ([0.0; 3], [0.0; 3]);
                read_point(&tile, lane, &mut got);
                read_point(&source, index as usize, &mut expected);
                assert_eq!(got, expected);
            }
        }
    }
}
