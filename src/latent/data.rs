//! The trials, checked, with what each unit did in them.

use super::Series;
use crate::error::{Error, Result, require};
use crate::model::family::Family;

/// What a unit that never fired is credited with, so that its rate is finite.
const SPIKES_OF_SILENT: f64 = 0.5;
/// Past this, the exponential of an offset is no longer a double.
const MAX_OFFSET: f64 = 700.0;

pub struct Data<'a> {
    /// None is empty.
    pub trials: Vec<Series<'a>>,
    pub bins: usize,
    pub observed_bins: usize,
    pub totals: Vec<Totals>,
}

/// Sums over the bins in which a unit's count is known.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub bins: usize,
    pub spikes: f64,
    /// Σ exp(offset).
    pub exposure: f64,
}

impl Totals {
    pub fn fires(&self) -> bool {
        self.spikes > 0.0
    }
}

impl Series<'_> {
    pub(super) fn bins(&self) -> usize {
        self.counts.nrows()
    }

    /// Those in which some count is known.
    pub fn observed_bins(&self) -> usize {
        self.counts.outer_iter().filter(|bin| bin.iter().any(|count| !count.is_nan())).count()
    }

    /// It is 0 if there are none, or the count is missing.
    pub(super) fn offset(&self, bin: usize, unit: usize) -> f64 {
        match &self.offsets {
            Some(offsets) if !self.counts[[bin, unit]].is_nan() => offsets[[bin, unit]],
            _ => 0.0,
        }
    }
}

impl<'a> Data<'a> {
    pub fn new(trials: &[Series<'a>]) -> Result<Self> {
        let units = trials.first().map_or(0, |first| first.counts.ncols());
        let totals = vec![Totals::default(); units];
        let mut data = Self { trials: Vec::new(), bins: 0, observed_bins: 0, totals };
        for (number, trial) in (1..).zip(trials) {
            data.add(trial)
                .map_err(|error| error.map_place(|own| format!("trial {number}{own}")))?;
        }
        Ok(data)
    }

    fn add(&mut self, trial: &Series<'a>) -> Result<()> {
        let (bins, units) = trial.counts.dim();
        require!(
            units == self.units(),
            "",
            "has {units} units, but the first has {}",
            self.units()
        );
        require!(
            trial.offsets.is_none_or(|offsets| offsets.dim() == (bins, units)),
            "",
            "needs an offset for each of its {bins} × {units} counts"
        );
        for (bin, counts) in trial.counts.outer_iter().enumerate() {
            for (unit, &count) in counts.iter().enumerate().filter(|(_, count)| !count.is_nan()) {
                let place = || format!(", bin {}, unit {}", bin + 1, unit + 1);
                if let Some(reason) = Family::Poisson.objection(count) {
                    return Err(Error::invalid(place(), reason));
                }
                let offset = trial.offset(bin, unit);
                require!(
                    offset.abs() <= MAX_OFFSET,
                    place(),
                    "has the offset {offset}; keep it within ±{MAX_OFFSET}"
                );
                let totals = &mut self.totals[unit];
                totals.bins += 1;
                totals.spikes += count;
                totals.exposure += libm::exp(offset);
            }
        }
        self.observed_bins += trial.observed_bins();
        self.bins += bins;
        self.trials.extend((bins > 0).then_some(*trial));
        Ok(())
    }

    pub fn units(&self) -> usize {
        self.totals.len()
    }

    pub fn firing_units(&self) -> usize {
        self.totals.iter().filter(|unit| unit.fires()).count()
    }

    pub fn has_offsets(&self) -> bool {
        self.trials.iter().any(|trial| trial.offsets.is_some())
    }

    pub fn check_room_for(&self, dimension: usize) -> Result<()> {
        let units = self.firing_units();
        let bins = self.observed_bins;
        require!(units > 0, "counts", "no unit ever fires, so there is nothing to fit");
        require!(
            dimension <= units,
            "latent",
            "is {dimension}, which is more than the units that fire; ask for at most {units}"
        );
        require!(
            dimension < bins,
            "latent",
            "is {dimension}, but the bins with counts are only {bins}; a fit needs many more bins than coordinates"
        );
        Ok(())
    }

    /// The intercepts that fit best where there are no loadings. A unit that was never observed gets
    /// the others' mean.
    pub fn plain_intercepts(&self) -> Vec<f64> {
        let own = |unit: &Totals| {
            let spikes = unit.spikes.max(SPIKES_OF_SILENT);
            (unit.bins > 0).then(|| libm::log(spikes) - libm::log(unit.exposure))
        };
        let known: Vec<f64> = self.totals.iter().filter_map(own).collect();
        let mean = known.iter().sum::<f64>() / known.len() as f64;
        self.totals.iter().map(|unit| own(unit).unwrap_or(mean)).collect()
    }
}
