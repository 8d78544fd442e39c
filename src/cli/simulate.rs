use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use ndarray::{Array2, s};

use super::console::{note, say};
use super::{between, refuse_to_overwrite};
use crate::error::{Error, Result, require};
use crate::experiment::{Experiment, Overrides};
use crate::input::Document;
use crate::model::scenario::MAX_VALUES;
use crate::model::{Model, Simulation};
use crate::recording::read::read_inputs;
use crate::recording::session;
use crate::table::{TableWriter, Value};

/// Draw a model, its true states and its counts, as model.toml, states.csv and counts.csv
///
/// With a spec, these are exactly one of its replicates. Without one, the model is the paper's.
#[derive(Args)]
#[command(after_help = "Examples:
  lgf simulate --set model.dimension=10 --set model.gamma=400 --out demo
  lgf simulate sweep.toml --set grid.dimension=20 --replicate 7 --out seventh
  lgf simulate --session --out demo
  lgf simulate --model model.toml --steps 1000 --out longer
  lgf simulate --model formulas.toml --inputs covariates.csv")]
pub struct Arguments {
    /// A spec. If its grid has several cells, choose one with --set
    spec: Option<PathBuf>,
    /// Override a key of the spec, as in model.dimension=10
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Which replicate, counted from 1
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = between(1, u32::MAX.into()))]
    replicate: usize,
    /// Draw from this model file instead
    #[arg(long, value_name = "FILE", conflicts_with_all = ["spec", "set", "replicate"])]
    model: Option<PathBuf>,
    /// A table with a column for each of that model's inputs, and a row for each step
    #[arg(long, value_name = "TABLE", requires = "model")]
    inputs: Option<PathBuf>,
    /// Instead, write session.csv: a reaching session shaped like the paper's, for `lgf fit`
    #[arg(long, conflicts_with_all = ["spec", "set", "replicate", "model", "steps"])]
    session: bool,
    /// How many bins [default: the spec's, the rows of --inputs, or 30]
    #[arg(long, value_name = "N", value_parser = between(1, MAX_VALUES as u64))]
    steps: Option<usize>,
    /// The seed [default: the spec's, or 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The folder to write
    #[arg(long, value_name = "DIR", default_value = "simulated")]
    out: PathBuf,
}

impl Arguments {
    pub fn run(self) -> Result<ExitCode> {
        if self.session {
            return self.write_session().map(|()| ExitCode::SUCCESS);
        }
        let (model, data) = match &self.model {
            Some(path) => self.draw_from(path),
            None => self.draw_replicate(),
        }?;
        self.write_files(&model, &data)?;
        let gamma = model.gamma().map(|gamma| format!(", γ = {gamma:.1}")).unwrap_or_default();
        say!(
            "{}: {} bins of {} units, d = {}{gamma}",
            self.out.display(),
            data.counts.len(),
            model.units(),
            model.dimension()
        )?;
        Ok(ExitCode::SUCCESS)
    }

    fn write_files(&self, model: &Model, data: &Simulation) -> Result<()> {
        let [model_file, states_file, counts_file] = self.outputs();
        // Writing the given file again would drop the user's comments.
        let is_model_file =
            |given: &Path| given.canonicalize().ok() == model_file.canonicalize().ok();
        if !self.model.as_deref().is_some_and(is_model_file) {
            model.write(&model_file)?;
        }

        let names = (1..=model.dimension()).map(|i| format!("state_{i}")).collect();
        let states = data.states.iter().map(|state| state.iter().map(|&x| x.into()));
        write_rows(&states_file, names, states)?;

        // With the inputs beside them, the counts can be decoded as they are.
        let rows = data.counts.iter().zip(data.inputs.outer_iter()).map(|(bin, inputs)| {
            bin.iter().map(|&count| count.into()).chain(inputs.into_iter().map(|&x| x.into()))
        });
        write_rows(&counts_file, [model.observation_names(), model.input_names()].concat(), rows)
    }

    fn outputs(&self) -> [PathBuf; 3] {
        ["model.toml", "states.csv", "counts.csv"].map(|name| self.out.join(name))
    }

    fn write_session(&self) -> Result<()> {
        let recording = session::simulate(self.seed.unwrap_or(1));
        let path = self.out.join("session.csv");
        let names = ["trial", "target", "time", "pos_x", "pos_y", "pos_z"].map(str::to_owned);
        let rows = recording.trials.iter().flat_map(|trial| {
            let bins = trial
                .positions
                .chunks(recording.axes)
                .zip(trial.counts.chunks(recording.units.len()));
            bins.enumerate().map(|(bin, (position, counts))| {
                let time = (1e3 * recording.bin_width * bin as f64).round() / 1e3;
                let numbers = [time]
                    .into_iter()
                    .chain(position.iter().copied())
                    .chain(counts.iter().map(|&count| count.into()));
                [trial.name.as_str().into(), trial.target.as_deref().into()]
                    .into_iter()
                    .chain(numbers.map(Value::Float))
            })
        });
        write_rows(&path, [&names, &recording.units[..]].concat(), rows)?;
        say!(
            "{}: {} simulated trials of {} units",
            path.display(),
            recording.trials.len(),
            recording.units.len()
        )
    }

    fn draw_from(&self, path: &Path) -> Result<(Model, Simulation)> {
        let model = Model::read(path)?;
        let inputs = self.read_inputs(&model)?;
        model.check_steps("--steps", inputs.nrows())?;
        model.simulate_with_inputs(&inputs, self.seed.unwrap_or(1)).map(|data| (model, data))
    }

    /// A row for each step to draw.
    fn read_inputs(&self, model: &Model) -> Result<Array2<f64>> {
        let names = model.input_names();
        let Some(table) = &self.inputs else {
            require!(
                names.is_empty(),
                "--inputs",
                "is missing; name a table with the model's inputs ({}), and a row for each step",
                names.join(", ")
            );
            return Ok(Array2::zeros((self.steps.unwrap_or(30), 0)));
        };
        refuse_to_overwrite(&self.outputs(), &[table])?;
        let (inputs, notes) = read_inputs(table, model)?;
        notes.iter().for_each(|remark| note!("warning: {remark}"));
        let rows = inputs.nrows();
        let steps = self.steps.unwrap_or(rows);
        require!(
            steps <= rows,
            "--steps",
            "is {steps}; choose at most {rows}, the rows of --inputs"
        );
        Ok(inputs.slice_move(s![..steps, ..]))
    }

    /// The spec, or else the paper's model, with the flags as overrides.
    fn experiment(&self) -> Result<Experiment> {
        let mut assignments = self.set.clone();
        assignments.extend(self.seed.map(|seed| format!("seed={seed}")));
        assignments.extend(self.steps.map(|steps| format!("model.steps={steps}")));
        let overrides = Overrides { assignments, ..Overrides::default() };
        if let Some(path) = &self.spec {
            return Experiment::read(path, &overrides);
        }
        let shortest_spec = "name = 'a'\nmethods = [{ method = 'lgf1' }]";
        let document = Document::parse("the paper's model", shortest_spec)?;
        Experiment::new(document, &overrides, Path::new(""))
    }

    fn draw_replicate(&self) -> Result<(Model, Simulation)> {
        let experiment = self.experiment()?;
        let [cell] = &experiment.cells[..] else {
            let has_file = experiment.cells[0].file.is_some();
            let example = if has_file { "grid.parameters.sigma=0.1" } else { "grid.dimension=6" };
            let message = format!(
                "has {} cells; choose one by giving each axis one value, as in --set {example}",
                experiment.cells.len()
            );
            return Err(experiment.document.locate("", Error::invalid("grid", message)));
        };
        if cell.is_observed() {
            let message = "is a table to decode, so there is nothing to draw; use --model instead";
            return Err(experiment
                .document
                .locate("model", Error::invalid("observations", message)));
        }
        require!(
            self.steps.is_none_or(|steps| steps == cell.steps),
            "--steps",
            "gives way to the spec's axis `grid.steps`; change that with --set instead"
        );
        refuse_to_overwrite(&self.outputs(), &experiment.files.paths().collect::<Vec<_>>())?;
        let last = cell.study().map_or(usize::MAX, |study| study.trials.len());
        require!(
            self.replicate <= last,
            "--replicate",
            "is {}, but the recording has {last} test trials",
            self.replicate
        );
        cell.draw(self.replicate).map(|replicate| (replicate.model, replicate.data))
    }
}

fn write_rows<'a>(
    path: &Path,
    names: Vec<String>,
    mut rows: impl Iterator<Item = impl Iterator<Item = Value<'a>>>,
) -> Result<()> {
    let mut writer = TableWriter::csv(path, &names.iter().map(String::as_str).collect::<Vec<_>>())?;
    rows.try_for_each(|row| writer.push(row))?;
    writer.finish(&[])
}
