//! How the dynamics take a parent's deviation δ to its child's: a drift, and then noise Uᵀε.

use crate::model::Dynamics;
use crate::numeric::dense::add_scaled;
use crate::numeric::simd::{Floats, LANES, Line, Simd};
use crate::numeric::tiles::{Projection, fill, read_point, write_point};
use crate::numeric::{Matrix, Vector};

pub struct Motion {
    pub dynamics: Dynamics,
    /// The parents' centre and the children's.
    centres: [Vector; 2],
    /// With linear dynamics the drift is shift + Fδ.
    transition: Option<Projection>,
    shift: Vec<f32>,
    /// U, and Uᵀ for tiles.
    pub root: Matrix,
    pub noise: Projection,
    /// The diagonals of F and U, if they have no other entries.
    diagonals: Option<Vec<[f32; 2]>>,
}

impl Motion {
    /// The first step may have noise of its own.
    pub fn new(dynamics: &Dynamics, first_root: Matrix) -> Self {
        let d = dynamics.dimension();
        Self {
            dynamics: dynamics.clone(),
            centres: [Vector::zeros(d), Vector::zeros(d)],
            transition: dynamics
                .matrix_t()
                .map(|transposed| Projection::new(&transposed.transposed())),
            shift: vec![0.0; d],
            noise: Projection::new(&first_root.transposed()),
            diagonals: diagonals(dynamics, &first_root),
            root: first_root,
        }
    }

    /// Sets out on a step from a cloud about `centre`. The next centre is where `mean` goes.
    pub fn recentre(&mut self, step: usize, centre: &[f64], mean: &[f64]) {
        if step == 1 {
            self.root = self.dynamics.noise.square_root();
            self.noise = Projection::new(&self.root.transposed());
            self.diagonals = diagonals(&self.dynamics, &self.root);
        }
        let [from, to] = &mut self.centres;
        if let Some(transposed) = self.dynamics.matrix_t() {
            from.copy_from_slice(centre);
            add_scaled(from, -1.0, mean);
            to.set_combination(from, transposed);
            self.shift.iter_mut().zip(&**to).for_each(|(shift, &gap)| *shift = gap as f32);
        }
        self.dynamics.advance(mean, to);
        from.copy_from_slice(centre);
    }

    /// Where the last mean goes without noise.
    #[inline(always)]
    pub fn predicted(&self) -> &[f64] {
        &self.centres[1]
    }

    /// Writes the drift plus the noise in one pass, and returns true, if no coordinate affects another.
    #[inline(always)]
    pub fn move_each_coordinate<S: Simd>(
        &self,
        parents: &[Line],
        noise: &[Line],
        children: &mut [Line],
    ) -> bool {
        let Some(diagonals) = &self.diagonals else { return false };
        let d = diagonals.len();
        let given = parents.chunks_exact(d).zip(noise.chunks_exact(d));
        for (children, (parents, noise)) in children.chunks_exact_mut(d).zip(given) {
            for (i, (&[transition, sd], &shift)) in diagonals.iter().zip(&self.shift).enumerate() {
                let parent = S::F32::load(&parents[i]);
                let drift = parent.mul_add(S::F32::splat(transition), S::F32::splat(shift));
                children[i] = S::F32::load(&noise[i]).mul_add(S::F32::splat(sd), drift).store();
            }
        }
        true
    }

    /// Writes where the parents go without noise.
    #[inline(always)]
    pub fn drift<S: Simd>(
        &self,
        parents: &[Line],
        children: &mut [Line],
        points: &mut [Vector; 2],
    ) {
        if let Some(transition) = &self.transition {
            fill::<S>(children, &self.shift);
            transition.add::<S>(parents, children);
        } else {
            self.drift_singly(parents, children, points);
        }
    }

    fn drift_singly(
        &self,
        parents: &[Line],
        children: &mut [Line],
        [state, next]: &mut [Vector; 2],
    ) {
        for particle in 0..children.len() / state.len() * LANES {
            read_point(parents, particle, state);
            add_scaled(state, 1.0, &self.centres[0]);
            self.dynamics.advance(state, next);
            add_scaled(next, -1.0, &self.centres[1]);
            write_point(children, particle, next);
        }
    }
}

fn diagonals(dynamics: &Dynamics, root: &Matrix) -> Option<Vec<[f32; 2]>> {
    let is_diagonal = |matrix: &Matrix| {
        let mut rows = matrix.iter_rows().enumerate();
        rows.all(|(i, row)| row[..i].iter().chain(&row[i + 1..]).all(|&entry| entry == 0.0))
    };
    let transition = dynamics.matrix_t().filter(|own| is_diagonal(own) && is_diagonal(root))?;
    Some(transition.diagonal().zip(root.diagonal()).map(|(f, u)| [f as f32, u as f32]).collect())
}
