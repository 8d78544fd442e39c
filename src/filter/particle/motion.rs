//! How the dynamics take a parent's deviation δ to its child's: a drift, and then noise Uᵀε.

use crate::filter::gaussian::{Gaussian, Predictor};
use crate::filter::{Bin, Stepped};
use crate::model::{Dynamics, Model};
use crate::numeric::dense::add_scaled;
use crate::numeric::simd::{Floats, LANES, Line, Simd};
use crate::numeric::tiles::{Projection, fill, read_point, write_point};
use crate::numeric::{Matrix, Vector};

pub struct Motion {
    pub dynamics: Dynamics,
    /// What the first prediction is made from, until it is made.
    start: Option<Box<(Predictor, Gaussian)>>,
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
    /// With `skips_start`, the first step draws from its Gaussian prediction, and x₀ is not drawn.
    pub fn new(model: &Model, skips_start: bool) -> Self {
        let d = model.dimension();
        Self {
            dynamics: model.dynamics.clone(),
            start: skips_start.then(|| (Predictor::new(model), Gaussian::initial(model)).into()),
            centres: [Vector::zeros(d), Vector::zeros(d)],
            transition: None,
            shift: vec![0.0; d],
            root: Matrix::zeros(d, d),
            noise: Projection::new(&Matrix::zeros(d, d)),
            diagonals: None,
        }
    }

    fn set_matrices(&mut self, root: Matrix) {
        self.transition = self.dynamics.matrix_t().map(|own| Projection::new(&own.transposed()));
        self.noise = Projection::new(&root.transposed());
        self.diagonals = diagonals(&self.dynamics, &root);
        self.root = root;
    }

    /// Sets out on the `step` to a `bin` from a cloud about `centre`. The next centre is where `mean` goes.
    pub fn set_out(&mut self, step: usize, bin: Bin, centre: &[f64], mean: &[f64]) -> Stepped {
        let has_changed = self.dynamics.set_step(bin);
        if let Some(mut start) = self.start.take() {
            self.set_matrices(start.0.predict(&start.1, bin)?.root.clone());
        } else if has_changed || step <= 1 {
            self.set_matrices(self.dynamics.noise.square_root());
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
        Ok(())
    }

    /// Checks that noise which changes by row has not left a cloud too narrow for single precision.
    pub fn check_scale(&self, cloud_sd: &[f64]) -> Stepped {
        let is_lost = |(noise, sd): (f64, &f64)| noise > 0.0 && sd * sd + noise < 1e-28;
        if self.dynamics.matrices_vary()
            && self.dynamics.noise.matrix.diagonal().zip(cloud_sd).any(is_lost)
        {
            return Err("a variance fell below 1e-28; change the state's units".into());
        }
        Ok(())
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
