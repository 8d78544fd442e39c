//! The files on how well a recording's models describe its spikes: units, time rescaling and tuning.

use std::path::Path;

use rayon::prelude::*;

use super::columns::Schema;
use super::provenance::Provenance;
use crate::error::Result;
use crate::output::remove_stale;
use crate::recording::encoding::{Encoding, TestBin};
use crate::recording::fit::{Fit, Oddity};
use crate::recording::protocol::ModelKind;
use crate::recording::rescaling::Rescaled;
use crate::recording::study::Study;
use crate::recording::tuning_curves::{Variable, cells, modulation};
use crate::table::{Kind, TableWriter};

pub const UNITS_FILE: &str = "units.parquet";
pub const RESCALING_FILE: &str = "rescaling.parquet";
pub const TUNING_FILE: &str = "tuning.parquet";

impl Schema {
    pub fn units() -> Self {
        let measures = ["training_spikes", "r_squared", "ks_distance", "ks_bound"]
            .map(|name| (name, Kind::Float));
        let others = [&[("lag", Kind::Int), ("oddity", Kind::Text)][..], &measures].concat();
        Self::of(&[("unit", Kind::Text)], &others).with_model()
    }

    pub fn rescaling() -> Self {
        let measures = [
            "observed",
            "lower",
            "upper",
            "ks_distance",
            "ks_bound",
            "refitted",
            "refitted_ks_distance",
        ];
        Self::of(&[("uniform", Kind::Float)], &measures.map(|name| (name, Kind::Float)))
            .with_model()
    }

    pub fn tuning() -> Self {
        let names = ["unit", "source", "variable"].map(|name| (name, Kind::Text));
        let keys = [&names[..], &[("x", Kind::Float), ("y", Kind::Float)]].concat();
        Self::of(&keys, &[("rate", Kind::Float), ("bins", Kind::Int), ("rank", Kind::Int)])
    }
}

pub fn write_files(study: &Study, folder: &Path, provenance: &Provenance) -> Result<()> {
    let bins = TestBin::all(study);
    let mut units = TableWriter::create(&folder.join(UNITS_FILE), &Schema::units().columns)?;
    let mut rescaling =
        TableWriter::create(&folder.join(RESCALING_FILE), &Schema::rescaling().columns)?;
    let encodings: Vec<Encoding> =
        study.fits.iter().map(|fit| Encoding::new(&bins, &fit.mean_tuning, &fit.lags)).collect();
    for (fit, encoding) in study.fits.iter().zip(&encodings) {
        let rescaled = encoding.rescale(provenance.seed);
        add_units(&mut units, study, fit, &rescaled)?;

        // Test trials that are too poor to fit have no second curve.
        let refit = fit.refit(&study.recording, &study.trials, &study.request.protocol).ok();
        let refitted = refit
            .map(|(tuning, lags)| Encoding::new(&bins, &tuning, &lags).rescale(provenance.seed));
        let curves =
            [Rescaled::pooled(rescaled.iter()), Rescaled::pooled(refitted.iter().flatten())];
        add_rescaling(&mut rescaling, fit.kind, &curves)?;
    }
    units.finish(&provenance.as_metadata(Schema::units().keys))?;
    rescaling.finish(&provenance.as_metadata(Schema::rescaling().keys))?;

    let path = folder.join(TUNING_FILE);
    let Some(learned) = study.fits.iter().position(|fit| fit.kind == ModelKind::Learned) else {
        return remove_stale(&path);
    };
    let mut tuning = TableWriter::create(&path, &Schema::tuning().columns)?;
    add_tuning(&mut tuning, study, &bins, &encodings, learned)?;
    tuning.finish(&provenance.as_metadata(Schema::tuning().keys))
}

fn add_units(
    table: &mut TableWriter,
    study: &Study,
    fit: &Fit,
    rescaled: &[Rescaled],
) -> Result<()> {
    for (index, (unit, rescaled)) in fit.units.iter().zip(rescaled).enumerate() {
        table.push([
            study.recording.units[index].as_str().into(),
            fit.lags[index].into(),
            unit.oddity.map(Oddity::name).into(),
            unit.spikes.into(),
            unit.r_squared.into(),
            rescaled.distance().into(),
            rescaled.bound().into(),
            fit.kind.name().into(),
        ])?;
    }
    Ok(())
}

fn add_rescaling(
    table: &mut TableWriter,
    kind: ModelKind,
    [fitted, refitted]: &[Rescaled; 2],
) -> Result<()> {
    let bound = fitted.bound();
    let distance = fitted.distance();
    let refitted_distance = refitted.distance();
    let refitted_curve = refitted.curve();
    for (point, [uniform, observed]) in fitted.curve().into_iter().enumerate().step_by(10) {
        table.push([
            uniform.into(),
            observed.into(),
            (uniform - bound).into(),
            (uniform + bound).into(),
            distance.into(),
            bound.into(),
            refitted_curve.get(point).map(|[_, observed]| *observed).into(),
            refitted_distance.into(),
            kind.name().into(),
        ])?;
    }
    Ok(())
}

/// The most modulated unit comes first. The `learned` fit decides the variable, and the spikes' lags.
fn add_tuning(
    table: &mut TableWriter,
    study: &Study,
    bins: &[TestBin],
    encodings: &[Encoding],
    learned: usize,
) -> Result<()> {
    let recording = &study.recording;
    let variable = match recording.axes {
        _ if study.fits[learned].is_tuned_to_place() => Variable::Position,
        1 => Variable::Velocity,
        _ => Variable::Direction,
    };
    let cells = cells(bins, recording.axes, variable);
    let of_unit = |unit| {
        let spikes: Vec<[f64; 2]> =
            cells.iter().map(|cell| cell.spikes(&encodings[learned], unit)).collect();
        let observed = spikes.iter().map(|[spikes, bins]| spikes / bins).collect();
        let expected = |encoding| cells.iter().map(|cell| cell.expected(encoding, unit)).collect();
        let counts: Vec<Vec<f64>> =
            [observed].into_iter().chain(encodings.iter().map(expected)).collect();
        (unit, modulation(&spikes), counts)
    };
    let mut units: Vec<_> = (0..recording.units.len()).into_par_iter().map(of_unit).collect();
    units.sort_by(|a, b| b.1.total_cmp(&a.1));

    for (rank, (unit, _, counts)) in (1usize..).zip(&units) {
        let sources = ["observed"].into_iter().chain(study.fits.iter().map(|fit| fit.kind.name()));
        for (source, counts) in sources.zip(counts) {
            for (cell, count) in cells.iter().zip(counts) {
                table.push([
                    recording.units[*unit].as_str().into(),
                    source.into(),
                    variable.name().into(),
                    cell.x.into(),
                    cell.y.into(),
                    (count / recording.bin_width).into(),
                    cell.bins.len().into(),
                    rank.into(),
                ])?;
            }
        }
    }
    Ok(())
}
