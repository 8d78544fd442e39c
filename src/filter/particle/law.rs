//! How batches of states are drawn in double precision, whatever the model is made of.

use rand_xoshiro::Xoshiro256PlusPlus;

use super::batch::Batch;
use super::gaussian_step::{GaussianStep, add_noise};
use crate::filter::Stepped;
use crate::filter::gaussian::Gaussian;
use crate::model::Model;

/// The law of x₀, or of a state given the one before.
#[derive(Clone)]
pub enum Law {
    GaussianStart(Box<Gaussian>),
    Gaussian(Box<GaussianStep>),
}

impl Law {
    pub fn of_start(model: &Model) -> Self {
        Self::GaussianStart(Gaussian::initial(model).into())
    }

    pub fn of_step(model: &Model) -> Self {
        Self::Gaussian(GaussianStep::new(&model.dynamics).into())
    }

    /// How many standard normals a draw takes.
    pub fn normals(&self) -> usize {
        match self {
            Self::GaussianStart(start) => start.mean.len(),
            Self::Gaussian(step) => step.dimension(),
        }
    }

    pub fn draw(
        &mut self,
        parents: &[Batch],
        normals: &[Batch],
        _rng: &mut Xoshiro256PlusPlus,
        children: &mut [Batch],
    ) -> Stepped {
        match self {
            Self::GaussianStart(start) => {
                children.iter_mut().zip(&*start.mean).for_each(|(own, mean)| own.fill(*mean));
                add_noise(&start.root, normals, children);
            }
            Self::Gaussian(step) => step.draw(parents, normals, children),
        }
        Ok(())
    }
}
