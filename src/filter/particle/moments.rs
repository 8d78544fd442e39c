//! The whole covariance of a cloud, now and some steps on. It is summed only when asked for.

use rand::Rng;

use super::cloud::Cloud;
use super::precise::fill_spare_lanes;
use crate::error::{Error, Result};
use crate::filter::gaussian::Gaussian;
use crate::model::Dynamics;
use crate::model::formula::Mover;
use crate::numeric::batch::{BATCH, Batch};
use crate::numeric::dense::add_scaled;
use crate::numeric::variates::StandardNormal;
use crate::numeric::{Matrix, Stream, Vector};

/// West's running mean and sum of squares, of weighted states.
#[derive(Clone)]
struct Scatter {
    weight: f64,
    mean: Vector,
    squares: Matrix,
    gap: Vector,
}

impl Scatter {
    fn new(d: usize) -> Self {
        Self {
            weight: 0.0,
            mean: Vector::zeros(d),
            squares: Matrix::zeros(d, d),
            gap: Vector::zeros(d),
        }
    }

    fn add(&mut self, weight: f64, state: &Vector) {
        let share = weight / (self.weight + weight);
        self.gap.set_sum(state, -1.0, &self.mean);
        self.mean.add(share, &self.gap);
        for (i, gap) in self.gap.iter().enumerate() {
            add_scaled(&mut self.squares[i], self.weight * share * gap, &self.gap);
        }
        self.weight += weight;
    }

    fn into_gaussian(mut self) -> Gaussian {
        self.squares.scale(self.weight.recip());
        Gaussian::with_covariance(self.mean, &self.squares)
    }
}

/// Gives `visit` the weight and the state of each particle that counts.
fn for_each_particle(cloud: &Cloud, mut visit: impl FnMut(f64, &mut Vector)) {
    let mut state = cloud.centre.clone();
    for (particle, weight) in cloud.shares().enumerate().filter(|(_, weight)| *weight > 0.0) {
        cloud.read(particle, &mut state);
        state.add(1.0, &cloud.centre);
        visit(weight, &mut state);
    }
}

pub fn moments(cloud: &Cloud) -> Gaussian {
    let mut scatter = Scatter::new(cloud.centre.len());
    for_each_particle(cloud, |weight, state| scatter.add(weight, state));
    scatter.into_gaussian()
}

/// Lets every particle follow the `dynamics` for so many `steps`, and keep its weight.
pub fn forecast(cloud: &Cloud, dynamics: &Dynamics, steps: usize, stream: Stream) -> Vec<Gaussian> {
    let mut scatters = vec![Scatter::new(cloud.centre.len()); steps];
    let mut next = cloud.centre.clone();
    let mut generators: Vec<_> = (0..steps).map(|step| stream.numbered(step).generator()).collect();
    for_each_particle(cloud, |weight, state| {
        for (scatter, generator) in scatters.iter_mut().zip(&mut generators) {
            dynamics.advance(state, &mut next);
            dynamics.noise.add_noise(&mut next, generator);
            state.set(&next);
            scatter.add(weight, state);
        }
    });
    scatters.into_iter().map(Scatter::into_gaussian).collect()
}

/// The same for formulas, from step `last` on through the `bins`.
pub fn forecast_by_formulas(
    cloud: &Cloud,
    mut mover: Mover,
    bins: &[Vector],
    last: usize,
    stream: Stream,
) -> Result<Vec<Gaussian>> {
    let d = cloud.centre.len();
    let mut scatters = vec![Scatter::new(d); bins.len()];
    let mut generators: Vec<_> =
        (0..bins.len()).map(|step| stream.numbered(step).generator()).collect();
    let [mut states, mut next, mut normals] =
        [d, d, mover.normals()].map(|count| vec![Batch::default(); count]);
    let mut state = Vector::zeros(d);
    let mut counting = (0..).zip(cloud.shares()).filter(|(_, weight)| *weight > 0.0).peekable();
    while counting.peek().is_some() {
        let (particles, weights): (Vec<u32>, Vec<f64>) = counting.by_ref().take(BATCH).unzip();
        cloud.read_states(&particles, &mut states);
        for (ahead, (bin, rng)) in bins.iter().zip(&mut generators).enumerate() {
            fill_spare_lanes(&mut states, particles.len());
            normals.iter_mut().for_each(|own| own.fill_with(|| rng.sample(StandardNormal)));
            mover.set_step(bin);
            let failure = |cause| Error::Numerical { step: last + ahead + 1, cause };
            mover.draw(&states, &normals, rng, &mut next).map_err(failure)?;
            std::mem::swap(&mut states, &mut next);
            for (lane, &weight) in weights.iter().enumerate() {
                state.iter_mut().zip(&states).for_each(|(x, own)| *x = own[lane]);
                scatters[ahead].add(weight, &state);
            }
        }
    }
    Ok(scatters.into_iter().map(Scatter::into_gaussian).collect())
}
