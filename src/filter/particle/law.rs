//! How batches of states are drawn in double precision, and the density of their steps, whatever
//! the model is made of.

use rand::Rng;

use super::gaussian_step::{GaussianStep, add_noise};
use crate::filter::gaussian::Gaussian;
use crate::filter::{Bin, Stepped};
use crate::model::Model;
use crate::model::formula::{Mover, StepDensity};
use crate::numeric::Vector;
use crate::numeric::batch::Batch;

/// The law of x₀, or of a state given the one before.
#[derive(Clone)]
pub enum Law {
    GaussianStart(Box<Gaussian>),
    Gaussian(Box<GaussianStep>),
    Formulas(Box<Mover>),
}

impl Law {
    /// That of x₀, and that of a step.
    pub fn of(model: &Model) -> [Self; 2] {
        if let Some([mut start, step]) = model.movers() {
            // The start reads nothing from a bin.
            start.set_step(&Vector::zeros(model.bin_length()));
            return [start, step].map(|mover| Self::Formulas(mover.into()));
        }
        let step = GaussianStep::new(&model.dynamics);
        [Self::GaussianStart(Gaussian::initial(model).into()), Self::Gaussian(step.into())]
    }

    /// How many standard normals a draw takes.
    pub fn normals(&self) -> usize {
        match self {
            Self::GaussianStart(start) => start.mean.len(),
            Self::Gaussian(step) => step.dimension(),
            Self::Formulas(mover) => mover.normals(),
        }
    }

    pub fn set_step(&mut self, bin: Bin) {
        match self {
            Self::GaussianStart(_) => {}
            Self::Gaussian(step) => step.set_step(bin),
            Self::Formulas(mover) => mover.set_step(bin),
        }
    }

    pub fn draw(
        &mut self,
        parents: &[Batch],
        normals: &[Batch],
        rng: &mut impl Rng,
        children: &mut [Batch],
    ) -> Stepped {
        match self {
            Self::GaussianStart(start) => {
                children.iter_mut().zip(&*start.mean).for_each(|(own, mean)| own.fill(*mean));
                add_noise(&start.root, normals, children);
            }
            Self::Gaussian(step) => step.draw(parents, normals, children),
            Self::Formulas(mover) => mover.draw(parents, normals, rng, children)?,
        }
        Ok(())
    }
}

pub enum Density {
    /// Formulas whose noise is not additive and Gaussian have W = 0 here, and so no density.
    Gaussian(Box<GaussianStep>),
    Formulas(StepDensity),
}

impl Density {
    pub fn of(model: &Model) -> Self {
        let gaussian = || Self::Gaussian(GaussianStep::new(&model.dynamics).into());
        model.step_density().map_or_else(gaussian, Self::Formulas)
    }

    /// Becomes that of the step to a bin, and tells whether there is one.
    pub fn set_step(&mut self, bin: Bin) -> bool {
        match self {
            Self::Gaussian(step) => {
                step.set_step(bin);
                step.has_density()
            }
            Self::Formulas(density) => {
                density.set_step(bin);
                true
            }
        }
    }

    /// Writes ln p(to | from), up to a constant.
    pub fn write_logs(&mut self, from: &[Batch], to: &[Batch], out: &mut Batch) {
        match self {
            Self::Gaussian(step) => step.log_densities(from, to, out),
            Self::Formulas(density) => density.log_densities(from, to, out),
        }
    }
}
