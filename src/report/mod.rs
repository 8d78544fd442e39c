//! Tables, figures and the page, made from the stored Parquet files alone. Nothing here runs a filter.

mod claims;
mod defaults;
mod figure;
mod layout;
mod names;
mod notation;
mod of_recordings;
mod page;
mod quantity;
mod section;
mod selection;
mod table;
mod typeset;
mod wording;

use std::path::{Path, PathBuf};

pub use claims::{Finding, Verdict};
pub use layout::Layout;
use rayon::prelude::*;

use self::figure::Palette;
use self::section::{Section, StoredExperiment};
use crate::error::{Error, Result, require};
use crate::experiment::builtin;
use crate::experiment::gather::RESULTS_FILE;
use crate::output::{entries, write_file};

pub struct Report {
    pub path: PathBuf,
    pub sections: Vec<Section>,
    /// Why some experiments are left out.
    pub unreadable: Vec<Error>,
}

impl Report {
    /// Writes the page, tables and figures for every experiment in an output folder.
    pub fn write(out: &Path) -> Result<Self> {
        let mut folders = entries(out)?;
        folders.retain(|folder| folder.join(RESULTS_FILE).exists());
        require!(
            !folders.is_empty(),
            out.display(),
            "has no results; name a folder that `lgf run` wrote, or see `lgf status`"
        );
        let place = |folder: &PathBuf| {
            builtin::SPECS
                .iter()
                .position(|(file, _)| folder.file_name() == Path::new(file).file_stem())
        };
        folders.sort_by_key(|folder| place(folder).unwrap_or(usize::MAX));

        let (mut stored, mut unreadable) = (Vec::new(), Vec::new());
        for folder in folders {
            match StoredExperiment::read(&folder) {
                Ok(experiment) => stored.push(experiment),
                Err(error) => unreadable.push(error),
            }
        }
        let palette = Palette::new(stored.iter().map(|experiment| &experiment.results));
        let write = |experiment: &StoredExperiment| {
            let mut section = Section::new(experiment, &palette);
            section.write(experiment).map(|()| section)
        };
        let sections = stored.par_iter().map(write).collect::<Result<_>>()?;
        let report = Self { path: out.join("report.html"), sections, unreadable };
        write_file(&report.path, report.to_html())?;
        Ok(report)
    }

    /// Those of these experiments, or of all.
    pub fn sections_named(&self, names: Option<&[&str]>) -> impl Iterator<Item = &Section> + Clone {
        let is_named = move |name: &str| names.is_none_or(|names| names.contains(&name));
        self.sections.iter().filter(move |section| is_named(&section.name))
    }

    /// What is left out, and what is amiss in those sections.
    pub fn warnings(&self, names: Option<&[&str]>) -> Vec<String> {
        let left_out = |error| format!("left out of the report: {error}");
        let mut warnings = Vec::from_iter(self.unreadable.iter().map(left_out));
        for Section { name, misprints, caution, .. } in self.sections_named(names) {
            warnings.extend(misprints.iter().map(|misprint| format!("{name}, {misprint}")));
            warnings.extend(caution.iter().map(|caution| format!("{name}: {caution}")));
        }
        warnings
    }
}
