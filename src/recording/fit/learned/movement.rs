//! Dynamics that are fitted to the training paths.
//!
//! The state always begins with the position z and the velocity v, with zₜ₊₁ = zₜ + Δvₜ as in the
//! paper. The acceleration, if it follows, is aₜ = (vₜ - vₜ₋₁)/Δ.

use std::fmt;

use ndarray::{Array1, Array2, Axis, concatenate, s};

use crate::numeric::least_squares::{NormalEquations, gram_matrix};
use crate::recording::fit::training::{Training, moments};

/// A random walk's steps are measured over so long, since from bin to bin a path is far smoother.
const HORIZON_SECONDS: f64 = 1.0;
/// For each row. It decides only among coefficients that collinear states leave open.
const RIDGE: f64 = 1e-8;

/// The highest derivative of the position that has a memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Motion {
    Velocity,
    Acceleration,
    /// A random walk that returns to its mean. Its velocity is only noise.
    Position,
}

impl Motion {
    pub const ALL: [Self; 3] = [Self::Velocity, Self::Acceleration, Self::Position];

    /// The coordinates of the state for each axis.
    pub fn in_state(self) -> usize {
        if self == Self::Acceleration { 3 } else { 2 }
    }

    /// Those of them that units are tuned to.
    pub fn in_tuning(self) -> usize {
        if self == Self::Position { 1 } else { self.in_state() }
    }
}

impl fmt::Display for Motion {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Position => "a random walk in position",
            Self::Velocity => "fitted dynamics of position and velocity",
            Self::Acceleration => "fitted dynamics of position, velocity and acceleration",
        })
    }
}

/// x′ = Fx + b + N(0, W).
#[derive(Clone, Debug)]
pub struct LinearSystem {
    pub transition: Array2<f64>,
    pub offset: Array1<f64>,
    pub noise: Array2<f64>,
}

/// The training paths, with a row for each training bin.
pub struct Paths {
    axes: usize,
    bin_width: f64,
    /// The position, the velocity and the acceleration.
    pub states: Array2<f64>,
    /// How many of the following rows are the following bins.
    followers: Vec<usize>,
}

impl Paths {
    pub fn new(training: &Training) -> Self {
        let axes = training.axes;
        let bin_width = training.recording.bin_width;
        let acceleration = |(row, axis): (usize, usize)| {
            let bin = &training.bins[row];
            bin.view.acceleration(bin.index, axis)
        };
        let accelerations = Array2::from_shape_fn((training.bins.len(), axes), acceleration);
        Self {
            axes,
            bin_width,
            states: concatenate![Axis(1), training.states, accelerations],
            followers: training.bins.iter().map(|bin| bin.followers).collect(),
        }
    }

    /// Of a state with so many coordinates for each axis.
    pub fn dynamics(&self, motion: Motion) -> LinearSystem {
        let axes = self.axes;
        let size = motion.in_state() * axes;
        let mut system = LinearSystem {
            transition: Array2::eye(size),
            offset: Array1::zeros(size),
            noise: Array2::zeros((size, size)),
        };
        system.transition.slice_mut(s![..axes, axes..2 * axes]).diag_mut().fill(self.bin_width);
        let last = match motion {
            Motion::Position => self.random_walk(),
            Motion::Velocity | Motion::Acceleration => self.regression(motion),
        };
        let highest = size - axes;
        system.transition.slice_mut(s![highest.., ..]).assign(&last.transition);
        system.offset.slice_mut(s![highest..]).assign(&last.offset);
        system.noise.slice_mut(s![highest.., highest..]).assign(&last.noise);
        if motion == Motion::Acceleration {
            // v′ = v + Δa′, so the velocity shares the acceleration's noise.
            let width = self.bin_width;
            let velocity = axes..highest;
            system
                .transition
                .slice_mut(s![velocity.clone(), ..])
                .scaled_add(width, &last.transition);
            system.offset.slice_mut(s![velocity.clone()]).scaled_add(width, &last.offset);
            for (rows, row_gain) in [(velocity.clone(), width), (highest..size, 1.0)] {
                for (columns, gain) in [(velocity.clone(), width), (highest..size, 1.0)] {
                    let noise = row_gain * gain * &last.noise;
                    system.noise.slice_mut(s![rows.clone(), columns]).assign(&noise);
                }
            }
        }
        system
    }

    /// The next value of the highest derivative, by least squares on the whole state.
    fn regression(&self, motion: Motion) -> LinearSystem {
        let axes = self.axes;
        let size = motion.in_state() * axes;
        // The first acceleration of a run is only a copy of the second.
        let is_measured =
            |row: usize| motion != Motion::Acceleration || row > 0 && self.followers[row - 1] > 0;
        let followed = (0..self.followers.len()).filter(|&row| self.followers[row] > 0);
        let mut rows: Vec<usize> = followed.clone().filter(|&row| is_measured(row)).collect();
        if rows.is_empty() {
            rows = followed.collect();
        }
        let later: Vec<usize> = rows.iter().map(|row| row + 1).collect();
        let from = self.states.slice(s![.., ..size]).select(Axis(0), &rows);
        let to = self.states.slice(s![.., size - axes..size]).select(Axis(0), &later);

        let (means, variances) = moments(&from);
        let (next_means, _) = moments(&to);
        let products = covariance(&concatenate![Axis(1), from, to]);
        let ridge = RIDGE * variances;
        let equations = NormalEquations::new(&products.slice(s![..size, ..size]), &ridge);
        let mut transition = Array2::zeros((axes, size));
        let mut residuals = to;
        for axis in 0..axes {
            let slopes = equations.solve(&products.slice(s![size + axis, ..size]));
            residuals.column_mut(axis).scaled_add(-1.0, &from.dot(&slopes));
            transition.row_mut(axis).assign(&slopes);
        }
        let offset = next_means - transition.dot(&means);
        LinearSystem { transition, offset, noise: covariance(&residuals) }
    }

    /// The next velocity, such that z′ = μ + ρ(z - μ) + ε has the positions' own mean and covariance,
    /// and their mean squared displacement over the horizon.
    fn random_walk(&self) -> LinearSystem {
        let axes = self.axes;
        let width = self.bin_width;
        let positions = self.states.slice(s![.., ..axes]).to_owned();
        let spread = covariance(&positions);

        let longest = self.followers.iter().max().map_or(1, |most| most.div_ceil(2));
        let horizon = ((HORIZON_SECONDS / width).round() as usize).clamp(1, longest);
        let rows = (0..self.followers.len()).filter(|&row| self.followers[row] >= horizon);
        let displacement =
            |row: usize| (&positions.row(row + horizon) - &positions.row(row)).pow2().sum();
        let displacement = Array1::from_iter(rows.map(displacement)).mean().unwrap_or(0.0);
        let correlation = (1.0 - 0.5 * displacement / spread.diag().sum()).max(0.01);
        let memory = libm::pow(correlation, 1.0 / horizon as f64);

        // v′ = (z″ - z′)/Δ, where z′ = z + Δv.
        let pull = (memory - 1.0) / width;
        let identity = Array2::eye(axes);
        LinearSystem {
            transition: concatenate![Axis(1), pull * &identity, pull * width * &identity],
            offset: -pull * moments(&positions).0,
            noise: (1.0 - memory * memory) / (width * width) * spread,
        }
    }
}

/// Of the columns, about their means.
fn covariance(rows: &Array2<f64>) -> Array2<f64> {
    let centred = rows - &moments(rows).0;
    gram_matrix(rows.ncols(), centred.rows()) / rows.nrows() as f64
}
