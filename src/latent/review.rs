//! What a user should know of a fit: odd units, too many coordinates, and the smoother's own doubts.
//!
//! It takes as long as several iterations, so it is apart from the fit.

use std::collections::{BTreeSet, HashMap};

use rayon::prelude::*;

use super::data::Data;
use super::{Fit, Series, smoother};
use crate::error::Result;
use crate::filter::{Decoder, Lgf2};
use crate::input::{counted, listed};
use crate::numeric::dense::largest;

/// Units with fewer spikes may have the same counts by chance.
const SPIKES_OF_DUPLICATE: f64 = 10.0;
/// A count is wild at so many times one more than its unit's 99th percentile. Strong tuning gives ten.
const WILD: f64 = 30.0;
/// A fit is in doubt with fewer bins for each of a unit's coefficients, or spikes for each parameter.
const BINS_A_COEFFICIENT: usize = 10;
const SPIKES_A_PARAMETER: f64 = 3.0;
/// A coordinate that is fitted to noise gains about one nat for each of its parameters.
const NATS_A_PARAMETER: f64 = 2.0;
/// The smoother's doubts matter to the fit from this share of the bins.
const DOUBTED_SHARE: f64 = 0.01;

impl Fit {
    /// Adds to the notes and warnings. The `trials` are those that were fitted. Where they have
    /// offsets, the smoother's doubts are not known.
    pub fn review(&mut self, trials: &[Series], unit_names: &[String]) -> Result<()> {
        let data = Data::new(trials)?;
        self.review_idle_units(&data, unit_names);
        self.review_copies(&data, unit_names);
        self.review_counts(&data, unit_names);
        self.review_overlap(&data, unit_names);
        self.review_size(&data);
        self.review_coordinates(&data);
        if !data.has_offsets() {
            self.review_smoother(&data)?;
        }
        Ok(())
    }

    fn review_idle_units(&mut self, data: &Data, names: &[String]) {
        let idle = |is_observed: bool| -> Vec<&String> {
            let units = names.iter().zip(&data.totals);
            let idle = units.filter(|(_, own)| !own.fires() && (own.bins > 0) == is_observed);
            idle.map(|(name, _)| name).collect()
        };
        let findings = [
            (idle(true), "no spike", "a rate of half a spike in all its bins"),
            (idle(false), "no count", "the others' typical rate, which is a guess"),
        ];
        for (units, lack, rate) in findings.into_iter().filter(|(units, ..)| !units.is_empty()) {
            self.warnings.push(format!(
                "There is {lack} to fit in {}: {}. Each gets no tuning, and {rate}; `ignore_units` leaves units out.",
                counted(units.len(), "unit"),
                listed(units)
            ));
        }
    }

    fn review_copies(&mut self, data: &Data, names: &[String]) {
        let pairs = duplicates(data);
        if let Some(&[first, copy]) = pairs.first() {
            self.warnings.push(format!(
                "`{}` has the same counts as `{}`, so the fit takes their noise for a shared state. \
                 Leave out the copies with `ignore_units`: {}.",
                names[copy],
                names[first],
                listed(pairs.iter().map(|&[_, copy]| &names[copy]))
            ));
        }
    }

    fn review_counts(&mut self, data: &Data, names: &[String]) {
        let wild_count = |unit: usize| {
            let counts = data.trials.iter().flat_map(|trial| trial.counts.column(unit));
            let mut known: Vec<f64> = counts.copied().filter(|count| !count.is_nan()).collect();
            let rank = known.len().checked_sub(1)? * 99 / 100;
            let (_, usual, above) = known.select_nth_unstable_by(rank, f64::total_cmp);
            let greatest = largest(above.iter().copied());
            (greatest >= WILD * (*usual + 1.0)).then_some((&names[unit], greatest))
        };
        let wild: Vec<(&String, f64)> = (0..data.units()).filter_map(wild_count).collect();
        if let Some((name, count)) = wild.first() {
            self.warnings.push(format!(
                "`{name}` counts {count} in one bin, far beyond its others, and the fit bends to explain that. \
                 If it is an artefact, mark it as missing. The units with such a count: {}.",
                listed(wild.iter().map(|(name, _)| name))
            ));
        }
    }

    /// Sessions that are joined need some units in common, or each has coordinates of its own.
    fn review_overlap(&mut self, data: &Data, names: &[String]) {
        // Each unit's group is named by the first unit in it.
        let mut groups = Vec::from_iter(0..data.units());
        let firing = Vec::from_iter((0..data.units()).filter(|&unit| data.totals[unit].fires()));
        for bin in data.trials.iter().flat_map(|trial| trial.counts.outer_iter()) {
            let observed = firing.iter().filter(|&&unit| !bin[unit].is_nan());
            let met = BTreeSet::from_iter(observed.map(|&unit| groups[unit]));
            if let Some(&first) = met.first().filter(|_| met.len() > 1) {
                groups.iter_mut().filter(|own| met.contains(own)).for_each(|own| *own = first);
            }
        }
        let firsts = Vec::from_iter(firing.iter().filter(|&&unit| groups[unit] == unit));
        if firsts.len() > 1 {
            self.warnings.push(format!(
                "The units fall into {} groups that are never observed in the same bin, those of {}. \
                 Little ties their tunings to the same coordinates, so fit each group apart, or give them units in common.",
                firsts.len(),
                listed(firsts.iter().map(|&&unit| &names[unit]))
            ));
        }
    }

    fn review_size(&mut self, data: &Data) {
        let dimension = self.transition.nrows();
        let units = data.firing_units();
        let bins = data.observed_bins;
        let spikes: f64 = data.totals.iter().map(|unit| unit.spikes).sum();
        let parameters = units + dimension * parameters_of_coordinate(dimension, units);
        let coordinates = counted(dimension, "coordinate");
        if bins < BINS_A_COEFFICIENT * (dimension + 1)
            || spikes < SPIKES_A_PARAMETER * parameters as f64
        {
            self.warnings.push(format!(
                "With {coordinates} there are about {parameters} parameters, which {bins} bins with {spikes} spikes \
                 cannot determine; give more data, or a smaller `--latent`."
            ));
        }
        if 2 * dimension > units {
            self.warnings.push(format!(
                "With {coordinates} for {} with spikes, what the units share cannot be told from what is each one's own; \
                 give more units, or a smaller `--latent`.",
                counted(units, "unit")
            ));
        }
        let steps = data.bins - data.trials.len();
        if steps < BINS_A_COEFFICIENT * dimension && 2 * steps < data.bins {
            self.warnings.push(format!(
                "The trials are so short that there are only {steps} steps from one bin to the next, \
                 so the dynamics are a guess; give longer trials, or narrower bins."
            ));
        }
    }

    /// A coordinate is unused if the counts are hardly less likely without its loadings.
    fn review_coordinates(&mut self, data: &Data) {
        let dimension = self.transition.nrows();
        let loss_without = |coordinate: usize| {
            let mut without = self.clone();
            without.loadings.column_mut(coordinate).fill(0.0);
            // Each unit keeps its mean count.
            without.intercepts += &self.loadings.column(coordinate).mapv(|own| 0.5 * own * own);
            Ok(self.log_likelihood - smoother::log_likelihood(&without.model(1.0)?, data)?)
        };
        let losses: Vec<Result<f64>> = (0..dimension).into_par_iter().map(loss_without).collect();
        let chance =
            NATS_A_PARAMETER * parameters_of_coordinate(dimension, data.firing_units()) as f64;
        // Where the filter breaks down without a coordinate, that is in use.
        let is_unused = |loss: &Result<f64>| loss.as_ref().is_ok_and(|&loss| loss < chance);
        let unused = (1..).zip(&losses).filter(|(_, loss)| is_unused(loss));
        let unused: Vec<String> =
            unused.map(|(number, _): (usize, _)| number.to_string()).collect();
        let finding = match &unused[..] {
            [] => return,
            [only] => format!("Coordinate {only} explains"),
            several => format!("Coordinates {} explain", several.join(", ")),
        };
        let advice = match dimension - unused.len() {
            0 => "the units may share no state, or the data be too few to show it".to_owned(),
            used => format!("`--latent {used}` may do as well"),
        };
        self.warnings.push(format!(
            "{finding} little more than chance would, so {advice}. `train_share` compares fits on held-out bins."
        ));
    }

    fn review_smoother(&mut self, data: &Data) -> Result<()> {
        let model = self.model(1.0)?;
        let decoder = Decoder::new(&model, Lgf2::default()).smooth(true);
        let doubted_in = |trial: &Series| match decoder.decode_array(&trial.counts) {
            Ok(estimates) => estimates.doubts.iter().flatten().count(),
            Err(_) => trial.bins(),
        };
        let doubted: usize = data.trials.par_iter().map(doubted_in).sum();
        let finding = format!("The Laplace smoother warns of {doubted} of the {} bins", data.bins);
        let details = "`lgf decode --method lgf2 --smooth` says where and why";
        if doubted as f64 >= DOUBTED_SHARE * data.bins as f64 {
            self.warnings.push(format!(
                "{finding}, so the fit and its log-likelihood may be off. Wider bins, fewer \
                 coordinates or a greater `ridge` may help; {details}."
            ));
        } else if doubted > 0 {
            self.notes.push(format!("{finding}; {details}."));
        }
        Ok(())
    }
}

/// Its loadings, and its share of F and W, less what a change of coordinates would absorb.
fn parameters_of_coordinate(dimension: usize, units: usize) -> usize {
    units + dimension.div_ceil(2)
}

/// Each unit whose counts are those of an earlier one, after the first such.
fn duplicates(data: &Data) -> Vec<[usize; 2]> {
    let fingerprint = |unit: usize| {
        let mut hasher = blake3::Hasher::new();
        for trial in &data.trials {
            let counts = trial.counts.column(unit);
            let bits = counts.iter().map(|count| if count.is_nan() { -1 } else { *count as i64 });
            hasher.update(bytemuck::cast_slice(&Vec::from_iter(bits)));
        }
        hasher.finalize()
    };
    let mut firsts = HashMap::new();
    let busy = (0..data.units()).filter(|&unit| data.totals[unit].spikes >= SPIKES_OF_DUPLICATE);
    let pairs = busy.map(|unit| [*firsts.entry(fingerprint(unit)).or_insert(unit), unit]);
    pairs.filter(|[first, unit]| first != unit).collect()
}
