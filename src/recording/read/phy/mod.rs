//! The folder that Kilosort writes and Phy curates. docs/arrays-and-phy.md gives the rules.

mod curation;
mod params;

use std::path::{Path, PathBuf};

use super::arrays::{self, Trains, Variable};
use super::reading::Reading;
use super::session::Session;
use super::spike_train::SpikeTrain;
use crate::error::{Error, Result, require};
use crate::input::{counted, listed, read_text};

const TIMES: &str = "spike_times.npy";
/// Phy writes the first when it saves. Until then, Kilosort's templates are the clusters.
const CLUSTERS: [&str; 2] = ["spike_clusters.npy", "spike_templates.npy"];
const PARAMS: &str = "params.py";
/// A params.py has some ten lines.
const PARAMS_BYTES: u64 = 1 << 20;

/// Whether a path is a folder, or one of the files that stand for a sorting's folder.
pub fn is_sorting(path: &Path) -> bool {
    let is_part = |name| [TIMES, PARAMS].iter().chain(&CLUSTERS).any(|own| name == *own);
    path.is_dir() || path.file_name().is_some_and(is_part)
}

fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        _ if path.is_dir() => path,
        Some(parent) if parent != Path::new("") => parent,
        _ => Path::new("."),
    }
}

/// The files that may be read of the sorting that a path stands for, if it stands for one.
pub fn parts(path: &Path) -> Vec<PathBuf> {
    if !is_sorting(path) {
        return Vec::new();
    }
    let folder = folder_of(path);
    let named = [TIMES, PARAMS].into_iter().chain(CLUSTERS).map(|name| folder.join(name));
    named.chain(curation::tables(folder).unwrap_or_default()).collect()
}

pub fn read(reading: &Reading) -> Result<Session> {
    let folder = folder_of(&reading.keys.path);
    if !folder.join(TIMES).is_file() {
        return Err(no_sorting(folder));
    }
    let track = reading.track(|| {
        let message = "has only spikes; name a table of times and positions with `positions`";
        Err(Error::invalid(folder.display(), message))
    })?;
    let trials = reading.trials(|| Ok(None))?;
    let mut units = read_units(reading, folder)?;
    curation::label(reading, folder, &mut units)?;
    leave_out_noise(reading, &mut units)?;
    Ok(Session { units, track, trials, ..Session::default() })
}

fn read_units(reading: &Reading, folder: &Path) -> Result<Vec<SpikeTrain>> {
    let Some(clusters) = CLUSTERS.into_iter().find(|name| folder.join(name).is_file()) else {
        let [curated, sorted] = CLUSTERS;
        let message = format!("has neither {curated} nor {sorted}; copy the sorter's whole folder");
        return Err(Error::invalid(folder.display(), message));
    };
    let rate = sample_rate(reading, folder)?;
    let times = open(reading, folder.join(TIMES))?;
    if times.length().is_none() {
        return Err(times.unfit("a vector of spike times"));
    }
    let samples = times.matrix()?;
    // Some pipelines write seconds over the samples.
    let fraction = (0..samples.len()).map(|at| samples.entry(at)).find(|time| time.fract() > 0.0);
    if let Some(time) = fraction.filter(|_| reading.keys.sample_rate.is_none()) {
        let message = format!(
            "holds {time}, which is no sample's number; set `sample_rate` to 1 if these are \
             seconds, or to {rate} if they are samples"
        );
        return Err(Error::invalid(folder.join(TIMES).display(), message));
    }
    let trains = Trains::of_spikes(&samples, &open(reading, folder.join(clusters))?, None, rate)?;
    reading.note(format!("Read {TIMES} at {rate} samples a second, with the units of {clusters}."));
    Ok(trains.finish(reading))
}

fn open(reading: &Reading, path: PathBuf) -> Result<Variable> {
    reading.opened(&path);
    let mut variables = arrays::list(&path)?;
    require!(variables.len() == 1, path.display(), "is not one array; save it with `np.save`");
    Ok(variables.remove(0))
}

/// `time_unit` and `clock_rate` are for the tables beside the folder, which states its own rate.
fn sample_rate(reading: &Reading, folder: &Path) -> Result<f64> {
    reading.uses(&["sample_rate"]);
    let path = folder.join(PARAMS);
    let stated = || {
        require!(
            path.metadata().is_ok_and(|file| file.is_file() && file.len() <= PARAMS_BYTES),
            folder.display(),
            "has no {PARAMS} to give the sampling rate; set `sample_rate` to the samples a second"
        );
        reading.opened(&path);
        params::sample_rate(&path.display().to_string(), &read_text(&path)?)
    };
    let Some(given) = reading.keys.sample_rate else { return stated() };
    if let Some(stated) = stated().ok().filter(|&stated| stated != given) {
        reading.warn(format!("Took `sample_rate`, {given}, though {PARAMS} says {stated}."));
    }
    Ok(given)
}

/// Unless keys choose the units. A model's own units stay, whatever they have been marked since.
fn leave_out_noise(reading: &Reading, units: &mut Vec<SpikeTrain>) -> Result<()> {
    let keys = &reading.keys;
    if !keys.units.is_empty() || !keys.units_where.is_empty() {
        return Ok(());
    }
    let modelled = reading.model.map(|model| model.observation_names()).unwrap_or_default();
    let is_noise = |unit: &mut SpikeTrain| {
        unit.properties.get(curation::GROUP).is_some_and(|own| own.eq_ignore_ascii_case("noise"))
            && !modelled.contains(&unit.name)
            // `ignore_units` must find what it names.
            && !keys.ignore_units.include(&unit.name)
    };
    let noise: Vec<String> = units.extract_if(.., is_noise).map(|unit| unit.name).collect();
    if noise.is_empty() {
        return Ok(());
    }
    let keep = "`units = \"*\"` keeps them";
    require!(!units.is_empty(), reading.file(), "has only clusters curated as noise; {keep}");
    reading.note(format!(
        "Left out {} curated as noise: {}. {keep}, and `units_where.group = \"good\"` keeps only \
         the good ones.",
        counted(noise.len(), "cluster"),
        listed(&noise)
    ));
    Ok(())
}

/// Points to the sortings that lie a few levels below a folder that is none itself.
fn no_sorting(folder: &Path) -> Error {
    const LEVELS: usize = 4;
    const ENTRIES: usize = 2000;
    let mut level = vec![folder.to_owned()];
    let mut found = Vec::new();
    for _ in 0..LEVELS {
        let entries = level.iter().filter_map(|own| own.read_dir().ok()).flatten().take(ENTRIES);
        level = entries.flatten().map(|entry| entry.path()).filter(|own| own.is_dir()).collect();
        let sortings = level.iter().filter(|own| own.join(TIMES).is_file());
        found.extend(sortings.map(|own| own.display().to_string()));
    }
    found.sort();
    let fix = if found.is_empty() {
        "name a file, or a folder from Kilosort or Phy".to_owned()
    } else {
        format!("name the sorter's own folder: {}", listed(found))
    };
    Error::invalid(folder.display(), format!("is a folder with no {TIMES}; {fix}"))
}
