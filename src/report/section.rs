//! One experiment's part of the report, and its files.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::claims::Finding;
use super::figure::{Figure, Palette, render};
use super::layout::{Data, Layout};
use super::selection::{Dataset, partition};
use super::table::Table;
use super::{defaults, of_recordings};
use crate::error::{Error, Result};
use crate::experiment::Provenance;
use crate::experiment::gather::RESULTS_FILE;
use crate::input::Document;
use crate::output::{check_name, remove_stale, write_file};

/// Lists the files that the report wrote into a folder, so that it later removes none but its own.
const MANIFEST: &str = ".report-files";

/// An experiment's folder, read.
pub struct StoredExperiment {
    folder: PathBuf,
    layout: Layout,
    pub results: Dataset,
    others: HashMap<Data, Dataset>,
}

impl StoredExperiment {
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(RESULTS_FILE);
        let results = Dataset::read(&path)?;
        let mut layout = Layout::of(&Document::parse(
            &format!("the spec in {}", path.display()),
            &results.provenance.spec,
        )?)?;
        if layout.tables.is_empty() && layout.figures.is_empty() {
            (layout.tables, layout.figures) = match layout.recording {
                Some(_) => of_recordings::by_default(&results)?,
                None if layout.fit.is_some() => defaults::for_fits(&results),
                None => defaults::for_results(&results),
            };
        }
        // An earlier lgf wrote no such file.
        if layout.recording.is_some() && folder.join(Data::Session.file()).exists() {
            layout.figures.insert(0, of_recordings::overview(&layout));
        }
        let mut others = HashMap::new();
        if layout.recording.is_some() && folder.join(Data::Tuning.file()).exists() {
            let tuning = Dataset::read(&folder.join(Data::Tuning.file()))?;
            layout.figures.push(of_recordings::tuning(&layout, &tuning));
            others.insert(Data::Tuning, tuning);
        }
        let wanted = layout
            .tables
            .iter()
            .map(|table| table.data)
            .chain(layout.figures.iter().map(|figure| figure.data));
        let wanted: HashSet<Data> = wanted
            .chain(layout.claims.iter().map(|claim| claim.data))
            .filter(|data| *data != Data::Results && !others.contains_key(data))
            .collect();
        for data in wanted {
            others.insert(data, Dataset::read(&folder.join(data.file()))?);
        }
        Ok(Self { folder: folder.to_owned(), layout, results, others })
    }

    fn data(&self, data: Data) -> &Dataset {
        self.others.get(&data).unwrap_or(&self.results)
    }

    fn doubts(&self) -> Option<String> {
        let warning = self.results.column("warning");
        let mut warned = self.results.all().rows;
        warned.retain(|&row| !warning(row).is_null());
        let by_label = partition(&warned, self.results.column("label"));
        let counts: Vec<String> =
            by_label.iter().map(|(label, rows)| format!("{} of {label}", rows.len())).collect();
        let counts = Some(counts.join("; ")).filter(|counts| !counts.is_empty())?;
        Some(format!("Results with a warning, which results.parquet has: {counts}."))
    }

    fn caveats(&self) -> Vec<Caveat> {
        let Provenance { missing_rows, planned_rows, simulated_session, .. } =
            self.results.provenance;
        let caveats = [
            simulated_session.then_some(Caveat::SimulatedSession),
            self.layout.scaled_down.then_some(Caveat::ScaledDown),
            (missing_rows > 0).then_some(Caveat::Partial { missing_rows, planned_rows }),
        ];
        caveats.into_iter().flatten().collect()
    }
}

/// What every output of an experiment must say, and what stops its claims from being tested.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Caveat {
    SimulatedSession,
    ScaledDown,
    Partial { missing_rows: usize, planned_rows: usize },
}

impl Caveat {
    /// As the reason why a claim is not tested.
    fn reason(&self) -> &'static str {
        match self {
            Self::SimulatedSession => "the session is simulated",
            Self::ScaledDown => "scaled down",
            Self::Partial { .. } => "partial results",
        }
    }
}

impl fmt::Display for Caveat {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::SimulatedSession => write!(out, "Simulated session: these are not real data."),
            Self::ScaledDown => write!(out, "Scaled down: this is not the full experiment."),
            Self::Partial { missing_rows, planned_rows } => {
                write!(out, "Partial: {missing_rows} of {planned_rows} results are still missing.")
            }
        }
    }
}

pub struct Section {
    pub name: String,
    pub title: String,
    pub layout: Layout,
    pub caveats: Vec<Caveat>,
    /// Which results have a warning, if any.
    pub doubts: Option<String>,
    /// The caution about "No spikes", if there is no table of the results to bear it.
    pub caution: Option<String>,
    pub provenance: Provenance,
    pub tables: Vec<Table>,
    /// Each with its SVG.
    pub figures: Vec<(Figure, String)>,
    pub findings: Vec<Finding>,
    /// What the files that were written do not show as it was typed.
    pub misprints: Vec<String>,
}

impl Section {
    pub fn new(stored: &StoredExperiment, palette: &Palette) -> Self {
        let layout = &stored.layout;
        let caveats = stored.caveats();
        let sentences: Vec<String> = caveats.iter().map(Caveat::to_string).collect();
        let why_untestable = caveats.first().map(Caveat::reason);
        let caution = &stored.results.provenance.caution;
        let has_table = layout.tables.iter().any(|table| table.data == Data::Results);
        let tables: Vec<Table> = layout
            .tables
            .par_iter()
            .map(|spec| {
                let caution = caution.iter().filter(|_| spec.data == Data::Results).cloned();
                let notes: Vec<String> = sentences.iter().cloned().chain(caution).collect();
                Table::new(spec, stored.data(spec.data), &notes)
            })
            .collect();
        let figures = layout.figures.par_iter().map(|spec| {
            let figure = Figure::new(spec, stored.data(spec.data), palette, &sentences);
            let svg = figure.to_svg();
            (figure, svg)
        });
        let of_tables = layout
            .tables
            .iter()
            .zip(&tables)
            .flat_map(|(spec, table)| Finding::of_table(spec, table, why_untestable));
        let of_claims = layout
            .claims
            .iter()
            .flat_map(|claim| Finding::of_claim(claim, stored.data(claim.data), why_untestable));
        let name = stored.folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Self {
            title: layout.title.clone().unwrap_or_else(|| name.clone()),
            layout: layout.clone(),
            provenance: stored.results.provenance.clone(),
            findings: of_tables.chain(of_claims).collect(),
            figures: figures.collect(),
            misprints: Vec::new(),
            doubts: stored.doubts(),
            caution: caution.clone().filter(|_| !has_table),
            name,
            tables,
            caveats,
        }
    }

    /// Writes each table and figure in every format, beside the Parquet files.
    pub fn write(&mut self, stored: &StoredExperiment) -> Result<()> {
        let path = |name: &str, extension: &str| stored.folder.join(format!("{name}.{extension}"));
        let warning = self.caveats.iter().map(Caveat::to_string).collect::<Vec<_>>().join(" ");
        for table in &self.tables {
            write_file(&path(&table.name, "md"), table.to_markdown())?;
            let latex = table.to_latex(&self.name);
            write_file(&path(&table.name, "tex"), latex.code)?;
            self.misprints.extend(latex.warnings);
            table.write_csv(&path(&table.name, "csv"), &warning)?;
        }
        self.figures.par_iter().try_for_each(|(figure, svg)| {
            let path = |extension| path(&figure.spec.name, extension);
            let [png, pdf] = render(svg).map_err(Error::io(&path("png")))?;
            write_file(&path("svg"), svg)
                .and(write_file(&path("png"), png))
                .and(write_file(&path("pdf"), pdf))?;
            figure.write_csv(&path("csv"), &warning)
        })?;
        for (figure, _) in &self.figures {
            let latex = figure.caption_in_latex(&self.name);
            write_file(&path(&figure.spec.name, "caption"), latex.code)?;
            self.misprints.extend(figure.warnings().into_iter().chain(latex.warnings));
        }
        self.remove_earlier_files(&stored.folder)
    }

    /// Those of tables and figures that are no longer declared. The manifest then lists the present ones.
    fn remove_earlier_files(&self, folder: &Path) -> Result<()> {
        let of_tables = self
            .tables
            .iter()
            .flat_map(|table| TABLE_FORMATS.map(|format| format!("{}.{format}", table.name)));
        let of_figures = self.figures.iter().flat_map(|(figure, _)| {
            FIGURE_FORMATS.map(|format| format!("{}.{format}", figure.spec.name))
        });
        let written: Vec<String> = of_tables.chain(of_figures).collect();
        let manifest = folder.join(MANIFEST);
        for earlier in std::fs::read_to_string(&manifest).unwrap_or_default().lines() {
            if check_name("", earlier).is_ok()
                && !written.iter().any(|name| name.eq_ignore_ascii_case(earlier))
            {
                remove_stale(&folder.join(earlier))?;
            }
        }
        write_file(&manifest, written.join("\n") + "\n")
    }
}

pub const TABLE_FORMATS: [&str; 3] = ["md", "csv", "tex"];
pub const FIGURE_FORMATS: [&str; 5] = ["svg", "png", "pdf", "csv", "caption"];
