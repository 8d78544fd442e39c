//! Spike times as each unit's train: from a cell for each unit, or a unit for each spike.

use super::labels::Labels;
use super::matrix::Matrix;
use super::variable::{Array, Variable};
use crate::error::{Error, Result, require};
use crate::input::counted;
use crate::recording::read::limits;
use crate::recording::read::reading::Reading;
use crate::recording::read::spike_train::{SpikeTrain, natural_order};

/// A sorter may find a spike twice, but not this often and for a quarter of a train.
const REPEATS: usize = 20;

/// The trains so far, with their times in seconds.
#[derive(Default)]
pub struct Trains {
    pub units: Vec<SpikeTrain>,
    /// The spikes that were left out for having no time or no unit.
    pub incomplete: usize,
}

impl Trains {
    pub fn of_cells(cells: &Variable, names: Vec<String>, ticks_a_second: f64) -> Result<Self> {
        let mut vectors = Vec::new();
        for (at, cell) in cells.arrays()?.into_iter().enumerate() {
            match cell {
                Array::Numbers(vector) if vector.is_vector() => vectors.push(vector),
                _ => {
                    let place = format!("{}, cell {}", cells.place(), at + 1);
                    let message = "is not a vector of spike times; give each unit one cell, with \
                        its times for the whole session";
                    return Err(Error::invalid(place, message));
                }
            }
        }
        let spikes = vectors.iter().map(Matrix::len).fold(0, usize::saturating_add);
        limits::check_samples(cells.place(), spikes)?;
        cells.make_room(8 * spikes)?;
        let mut trains = Self::default();
        for (name, vector) in names.into_iter().zip(vectors) {
            let mut spikes: Vec<f64> =
                (0..vector.len()).map(|at| vector.entry(at) / ticks_a_second).collect();
            spikes.retain(|time| time.is_finite());
            let repeats = spikes.windows(2).filter(|pair| pair[0] == pair[1]).count();
            require!(
                repeats < REPEATS || 4 * repeats < spikes.len(),
                format!("{}, unit `{name}`", cells.place()),
                "repeats its values, as counts or padding do; give only the spikes' times, \
                 or join the counts into a matrix"
            );
            trains.incomplete += vector.len() - spikes.len();
            trains.units.push(SpikeTrain { name, spikes, ..SpikeTrain::default() });
        }
        Ok(trains)
    }

    /// The units come in the order of their numbers or names.
    pub fn of_spikes(
        times: &Matrix,
        units: &Variable,
        electrodes: Option<&Variable>,
        ticks_a_second: f64,
    ) -> Result<Self> {
        require!(
            units.length() == Some(times.len()),
            units.place(),
            "has the shape {:?}, but there are {} spike times; give a unit for each spike, \
             from the same sorting",
            units.shape,
            times.len()
        );
        let mut labels = Labels::read(units)?;
        if let Some(electrodes) = electrodes {
            labels = labels.on(&Labels::read(electrodes)?);
        }
        limits::check_size(units.place(), 0, labels.names.len())?;
        units.make_room(8 * times.len())?;
        let mut sizes = vec![0; labels.names.len()];
        (0..labels.len()).filter_map(|at| labels.code(at)).for_each(|unit| sizes[unit] += 1);
        let empty_train = |(name, size): (&String, usize)| SpikeTrain {
            name: name.clone(),
            spikes: Vec::with_capacity(size),
            ..SpikeTrain::default()
        };
        let units = labels.names.iter().zip(sizes).map(empty_train).collect();
        let mut trains = Self { units, incomplete: 0 };
        for at in 0..times.len() {
            let time = times.entry(at) / ticks_a_second;
            match labels.code(at).filter(|_| time.is_finite()) {
                Some(unit) => trains.units[unit].spikes.push(time),
                None => trains.incomplete += 1,
            }
        }
        trains.units.sort_by_cached_key(|unit| natural_order(&unit.name));
        Ok(trains)
    }

    pub fn finish(self, reading: &Reading) -> Vec<SpikeTrain> {
        if self.incomplete > 0 {
            let spikes = counted(self.incomplete, "spike");
            reading.warn(format!("Left out {spikes} with no time or no unit."));
        }
        self.units
    }
}
