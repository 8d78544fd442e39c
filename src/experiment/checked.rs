//! The experiment that a spec describes, once it is checked and its grid is expanded.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::Path;
use std::sync::Arc;

use toml::{Table, Value};

use super::builtin;
use super::cell::Cell;
use super::file_keys::Loader;
use super::files::NamedFiles;
use super::grid::Grid;
use super::key::Key;
use super::method_table::MethodTable;
use super::model_keys::parameter_names;
use super::overrides::Overrides;
use super::setting::{Extras, SettingList};
use super::spec::{SaveSteps, Spec};
use crate::error::{Error, Result, require};
use crate::input::{Document, fields};
use crate::model::scenario::Scenario;
use crate::recording::read::Source;
use crate::recording::study::{Request, Study};
use crate::watcher::Unwatched;

/// A file without a `format_version` has version 1.
const FORMAT_VERSION: u32 = 1;
const MAX_BYTES: u64 = 4 << 20;
pub const MAX_TASKS: f64 = 1e7;

pub struct Experiment {
    pub name: String,
    pub replicates: usize,
    pub seed: u64,
    pub save_steps: Option<SaveSteps>,
    pub allow_failures: bool,
    pub cells: Vec<Cell>,
    /// By dimension and model file, which methods and options may depend on.
    setting_lists: BTreeMap<(usize, Option<Arc<str>>), SettingList>,
    pub files: NamedFiles,
    /// What the user should know about those files.
    pub warnings: Vec<String>,
    /// With every override applied.
    pub document: Document,
}

impl Experiment {
    pub fn read(path: &Path, overrides: &Overrides) -> Result<Self> {
        let bytes = path.metadata().map_err(Error::io(path))?.len();
        require!(
            bytes <= MAX_BYTES,
            path.display(),
            "has {bytes} bytes, and a spec may have {MAX_BYTES}; write long lists as ranges"
        );
        Self::new(Document::read(path)?, overrides, path.parent().unwrap_or(Path::new("")))
    }

    /// Paths in the spec start from `folder`.
    pub fn new(document: Document, overrides: &Overrides, folder: &Path) -> Result<Self> {
        Self::with_files(document, overrides, folder, NamedFiles::in_folder(folder))
    }

    /// For a spec that may name the built-in models.
    pub fn built_in(document: Document, overrides: &Overrides) -> Result<Self> {
        Self::with_files(document, overrides, Path::new(""), NamedFiles::embedded(builtin::MODELS))
    }

    fn with_files(
        mut document: Document,
        overrides: &Overrides,
        folder: &Path,
        files: NamedFiles,
    ) -> Result<Self> {
        document.check_version(FORMAT_VERSION)?;
        overrides.apply(&mut document)?;
        let spec: Spec = document.deserialize()?;
        spec.check().map_err(|error| document.locate("", error))?;
        let Some(keys) = spec.recording.clone() else {
            return Self::on_grid(&spec, &document, files);
        };
        let locate_key = |error| document.locate("recording", error);
        let request = Request::new(keys, folder).map_err(locate_key)?;
        let watcher = overrides.watch.map(|watch| watch(&spec.name));
        let watcher = watcher.as_deref().unwrap_or(&Unwatched);
        let study = Study::new(request, spec.seed(), locate_key, watcher)?;
        Self::on_study(&spec, &document, study)
    }

    fn on_grid(spec: &Spec, document: &Document, files: NamedFiles) -> Result<Self> {
        let locate = |error| document.locate("", error);
        let mut files = files.with_copies(spec.copies.clone());
        let mut loader = Loader::new(&mut files);
        let cells = spec.grid_cells(&mut loader).map_err(locate)?;
        let mut experiment = spec.expand(cells, document).map_err(locate)?;
        experiment.warnings.append(&mut loader.warnings);
        Ok(Self { files, ..experiment })
    }

    fn on_study(spec: &Spec, document: &Document, study: Study) -> Result<Self> {
        // The stored spec is read again from other folders, so it gets the paths as they were found.
        let paths = fields(&study.request.source);
        let mut resolved = document.clone();
        for key in Source::FILE_KEYS {
            let written = resolved.table_mut()["recording"].get_mut(key);
            if let Some((written, path)) = written.zip(paths[*key].as_str()) {
                *written = path.into();
            }
        }
        let cells = Cell::all_recorded(study, spec.seed());
        spec.expand(cells, &resolved).map_err(|error| document.locate("", error))
    }

    pub fn study(&self) -> Option<&Study> {
        self.cells[0].study()
    }

    pub fn setting_list(&self, cell: &Cell) -> &SettingList {
        &self.setting_lists[&(cell.outline.dimension, cell.file.clone())]
    }

    /// Whether its methods estimate the parameters.
    pub fn fits(&self) -> bool {
        self.cells[0].fit_plan.is_some()
    }

    /// The parameters that it sets, in order of name.
    pub fn parameters(&self) -> Vec<String> {
        parameter_names(self.document.table())
    }

    /// The spec with its overrides, to be stored in a folder that has the copies of its files.
    pub fn resolved(&self) -> String {
        let mut table = Table::from_iter([("format_version".to_owned(), FORMAT_VERSION.into())]);
        table.extend(self.document.table().clone());
        table.remove("copies");
        let copies = self.files.copies();
        table.extend((!copies.is_empty()).then(|| ("copies".to_owned(), copies.into())));
        // By this, results are told from those of the same text with other inputs or algorithms.
        let settings =
            self.setting_lists.values().flat_map(|list| &list.settings).map(|setting| setting.key);
        let fits = self.cells.iter().filter_map(|cell| Some(cell.fit_plan.as_ref()?.key));
        let cells = self.cells.iter().map(|cell| cell.key);
        let tasks = Key::of(&cells.chain(settings).chain(fits).collect::<Vec<_>>());
        format!("# Tasks {:032x}\n{table}", u128::from_be_bytes(tasks.0))
    }
}

fn check_tasks(tasks: f64) -> Result<()> {
    require!(
        tasks <= MAX_TASKS,
        "replicates",
        "makes at least {tasks:.0} tasks with this grid; the limit is {MAX_TASKS}, so split the spec"
    );
    Ok(())
}

/// Places in errors are keys of the spec.
impl Spec {
    fn grid_cells(&self, loader: &mut Loader) -> Result<Vec<Cell>> {
        let grid = Grid::new(self.model.clone(), &self.grid)?;
        check_tasks(grid.count() * self.replicates() as f64 * self.methods.len() as f64)?;
        grid.cells(|keys| {
            if grid.has_file {
                return Ok(Cell::from_file(loader.load(Document::convert(keys)?)?, self.seed()));
            }
            let scenario: Scenario = Document::convert(keys)?;
            scenario.check().map(|()| Cell::simulated(scenario, self.seed()))
        })
    }

    /// The tables of the methods, and of the references.
    fn method_tables(&self) -> Result<[Vec<MethodTable>; 2]> {
        let numbered = |key: &str, tables: Vec<Value>| -> Result<Vec<_>> {
            let read = |(index, table)| MethodTable::new(format!("{key}[{index}]"), table);
            tables.into_iter().enumerate().map(read).collect()
        };
        let references = match self.reference.clone() {
            None => Vec::new(),
            Some(Value::Array(tables)) => numbered("reference", tables)?,
            Some(table) => vec![MethodTable::new("reference".to_owned(), table)?],
        };
        Ok([
            numbered("methods", self.methods.iter().cloned().map(Value::from).collect())?,
            references,
        ])
    }

    /// Gives each cell what it is to estimate, and returns the warning about that, if there is one.
    fn plan_fits(&self, cells: &mut [Cell]) -> Result<Option<String>> {
        let Some(keys) = &self.fit else { return Ok(None) };
        cells.iter_mut().try_for_each(|cell| cell.plan_fit(keys))?;
        keys.review(&Vec::from_iter(cells.iter().filter_map(|cell| cell.fit_plan.as_deref())))
    }

    fn expand(&self, mut cells: Vec<Cell>, document: &Document) -> Result<Experiment> {
        let fit_warning = self.plan_fits(&mut cells).map_err(Error::within("fit"))?;
        let replicates = cells[0].study().map_or(self.replicates(), |study| study.trials.len());
        let detailed = self.save_steps.is_some() || self.recording.is_some();
        let extras = Extras {
            detailed,
            predictive: self.predictive,
            timing_seconds: self.timing_seconds,
            fits: self.fit.is_some(),
        };
        require!(
            !(self.predictive && cells[0].is_observed()),
            "predictive",
            "needs the true states, which a table of `observations` lacks; remove it"
        );
        let [methods, references] = self.method_tables()?;
        let mut setting_lists = BTreeMap::new();
        let mut tasks = 0.0;
        for cell in &cells {
            let list = match setting_lists.entry((cell.outline.dimension, cell.file.clone())) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    new.insert(SettingList::new(&methods, &references, cell, extras)?)
                }
            };
            tasks += replicates as f64 * list.runs() as f64;
            check_tasks(tasks)?;
            list.check(cell)?;
        }
        let warnings = methods.iter().chain(&references).flat_map(|table| table.warnings(&cells));
        let warnings = warnings.chain(fit_warning).collect();
        Ok(Experiment {
            name: self.name.clone(),
            replicates,
            seed: self.seed(),
            save_steps: self.save_steps,
            allow_failures: self.allow_failures,
            cells,
            setting_lists,
            files: NamedFiles::default(),
            warnings,
            document: document.clone(),
        })
    }
}
