//! The files that only an experiment on a recording has: its session and its paths, beside those of `encoded`.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use ndarray::aview1;

use super::columns::Schema;
use super::encoded::{self, RESCALING_FILE, TUNING_FILE, UNITS_FILE};
use super::key::Key;
use super::outcome::Decoded;
use super::provenance::Provenance;
use super::setting::Setting;
use crate::error::{Result, require};
use crate::filter::Method;
use crate::output::remove_stale;
use crate::recording::binned::{Recording, Trial};
use crate::recording::comparison::{Errors, caution, judged};
use crate::recording::fit::Fit;
use crate::recording::study::Study;
use crate::table::{Frame, Kind, TableWriter, Value};

pub const SESSION_FILE: &str = "session.parquet";
pub const PATHS_FILE: &str = "paths.parquet";

impl Schema {
    pub fn session() -> Self {
        let keys = [("quantity", Kind::Text), ("name", Kind::Text), ("start", Kind::Float)];
        let measures = ["stop", "value", "least", "greatest"].map(|name| (name, Kind::Float));
        Self::of(&keys, &[&measures[..], &[("end_to_end", Kind::Bool)]].concat())
    }

    pub fn paths() -> Self {
        let keys = [
            ("method", Kind::Text),
            ("label", Kind::Text),
            ("particles", Kind::Int),
            ("step", Kind::Int),
        ];
        let positions = ["position_1", "position_2", "position_3"].map(|name| (name, Kind::Float));
        Self::of(
            &keys,
            &[&[("trial", Kind::Text), ("target", Kind::Text)][..], &positions].concat(),
        )
        .with_model()
    }
}

pub struct Recorded<'a> {
    study: &'a Study,
    paths: TableWriter,
    /// The last model and trial whose true path was written.
    traced: Option<(&'static str, &'a Trial)>,
    /// The MISE of position of "No spikes", by replicate.
    without_spikes: HashMap<u32, f64>,
    /// That of each other setting, by its key and whether it is a filter.
    with_spikes: BTreeMap<(Key, bool), BTreeMap<u32, f64>>,
}

impl<'a> Recorded<'a> {
    pub fn create(study: &'a Study, folder: &Path) -> Result<Self> {
        Ok(Self {
            study,
            paths: TableWriter::create(&folder.join(PATHS_FILE), &Schema::paths().columns)?,
            traced: None,
            without_spikes: HashMap::new(),
            with_spikes: BTreeMap::new(),
        })
    }

    /// Adds a decoded path, after the true one if that is new.
    pub fn add_path(
        &mut self,
        fit: &Fit,
        trial: &'a Trial,
        setting: &Setting,
        decoded: &Decoded,
    ) -> Result<()> {
        let model = fit.kind.name();
        let last = self.traced.replace((model, trial));
        if last.is_none_or(|last| last.0 != model || !std::ptr::eq(last.1, trial)) {
            self.write_path(fit, trial, [Value::Null, "True".into(), Value::Null], &decoded.state)?;
        }
        let particles = setting.method.options().remove("particles").unwrap_or_default();
        let names = [setting.method.name().into(), setting.label().into(), (&particles).into()];
        self.write_path(fit, trial, names, &decoded.mean)
    }

    /// The `names` are the method, its label and its particles.
    fn write_path(
        &mut self,
        fit: &Fit,
        trial: &Trial,
        names: [Value; 3],
        states: &[f64],
    ) -> Result<()> {
        for (step, state) in (1usize..).zip(states.chunks(fit.model.dimension())) {
            let place = [step.into(), trial.name.as_str().into(), trial.target.as_deref().into()];
            let position = &state[..self.study.recording.axes];
            let position = (0..3).map(|axis| position.get(axis).copied().into());
            let row = names.into_iter().chain(place).chain(position);
            self.paths.push(row.chain([fit.kind.name().into()]))?;
        }
        Ok(())
    }

    pub fn add_error(&mut self, fit: &Fit, replicate: u32, setting: &Setting, mise: Option<f64>) {
        let is_judged = fit.kind == judged(self.study);
        let Some(mise) = mise.filter(|mise| is_judged && mise.is_finite()) else { return };
        if matches!(setting.method, Method::NoSpikes(_)) {
            self.without_spikes.entry(replicate).or_insert(mise);
        } else {
            let is_filter = !matches!(setting.method, Method::Wiener(_) | Method::Pva(_));
            self.with_spikes.entry((setting.key, is_filter)).or_default().insert(replicate, mise);
        }
    }

    /// Each decoder is set against "No spikes" on the trials that both have decoded.
    pub fn caution(&self) -> Option<String> {
        let paired = |((_, is_filter), own): (&(Key, bool), &BTreeMap<u32, f64>)| {
            let pair = |(trial, &mise)| Some((mise, *self.without_spikes.get(trial)?));
            let (own, no_spikes): (Vec<f64>, Vec<f64>) = own.iter().filter_map(pair).unzip();
            let [own, no_spikes] = [own, no_spikes].map(|errors| aview1(&errors).mean());
            Some(Errors { own: own?, no_spikes: no_spikes?, is_filter: *is_filter })
        };
        caution(self.study, &Vec::from_iter(self.with_spikes.iter().filter_map(paired)))
    }

    pub fn finish(self, folder: &Path, provenance: &Provenance) -> Result<()> {
        write_session(folder, provenance, &self.study.recording)?;
        encoded::write_files(self.study, folder, provenance)?;
        self.paths.finish(&provenance.as_metadata(Schema::paths().keys))
    }
}

/// A user's own recording may well be called so too, and must never be lost.
fn is_users_file(session: &Path) -> bool {
    Frame::read_heading(session).is_ok_and(|frame| Provenance::of(&frame, session).is_err())
}

/// Removes what an experiment of the same name on a recording has left.
pub fn remove_files(folder: &Path) -> Result<()> {
    let session = Some(SESSION_FILE).filter(|file| !is_users_file(&folder.join(file)));
    let mut files =
        [PATHS_FILE, UNITS_FILE, RESCALING_FILE, TUNING_FILE].into_iter().chain(session);
    files.try_for_each(|file| remove_stale(&folder.join(file)))
}

fn write_session(folder: &Path, provenance: &Provenance, recording: &Recording) -> Result<()> {
    let Some(overview) = &recording.overview else { return Ok(()) };
    let path = folder.join(SESSION_FILE);
    require!(
        !is_users_file(&path),
        path.display(),
        "is not lgf's, and would be overwritten by a result; move it, or choose another --out"
    );
    let schema = Schema::session();
    let mut table = TableWriter::create(&path, &schema.columns)?;
    for entry in overview.entries(&recording.units) {
        table.push([
            entry.quantity.into(),
            entry.name.as_str().into(),
            entry.span[0].into(),
            entry.span[1].into(),
            entry.value.into(),
            entry.extremes.map(|[least, _]| least).into(),
            entry.extremes.map(|[_, greatest]| greatest).into(),
            overview.end_to_end.into(),
        ])?;
    }
    table.finish(&provenance.as_metadata(schema.keys))
}
