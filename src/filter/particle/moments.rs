//! The whole covariance of a cloud, now and some steps on. It is summed only when asked for.

use super::cloud::Cloud;
use crate::filter::gaussian::Gaussian;
use crate::model::Dynamics;
use crate::numeric::dense::add_scaled;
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
