//! The labels and measures that Kilosort and Phy keep in the tables `cluster_*.tsv`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, require};
use crate::recording::read::reading::Reading;
use crate::recording::read::spike_train::SpikeTrain;
use crate::recording::read::{limits, names};
use crate::table::Sheet;

/// The column in which Phy keeps what the curator decided.
pub const GROUP: &str = "group";
/// What Phy shows for a cluster with no decision.
const UNSORTED: &str = "unsorted";
const ID: &str = "clusterid id cluster";
/// Phy exports this summary of the others, and does not read it back.
const SUMMARY: &str = "cluster_info";

struct Table {
    /// Without the column of ids.
    columns: Vec<String>,
    /// By the cluster's id.
    rows: HashMap<String, Vec<Option<String>>>,
}

/// Gives the units their properties. Of two tables with one column, the first in order has the say.
pub fn label(reading: &Reading, folder: &Path, units: &mut [SpikeTrain]) -> Result<()> {
    let are_needed = reading.is_given("units_where");
    let mut known: Vec<String> = Vec::new();
    for path in tables(folder)? {
        reading.opened(&path);
        let table = match Table::read(reading, &path) {
            Ok(table) => table,
            Err(error) if are_needed || is_curation(&path) => return Err(error),
            Err(error) => {
                reading.warn(format!("Passed over a table of clusters: {error}."));
                continue;
            }
        };
        if stem(&path) == SUMMARY && table.is_stale(units) {
            reading.warn(format!(
                "Passed over {}, whose clusters or numbers of spikes are not those of the sorting; \
                 save in Phy to renew it.",
                path.display()
            ));
            continue;
        }
        for (at, column) in table.columns.iter().enumerate() {
            if known.iter().any(|own| own.eq_ignore_ascii_case(column)) {
                continue;
            }
            known.push(column.clone());
            let is_group = column.eq_ignore_ascii_case(GROUP);
            for unit in units.iter_mut() {
                let value = table.rows.get(&unit.name).and_then(|row| row[at].clone());
                if is_group {
                    let group = value.unwrap_or(UNSORTED.to_owned());
                    unit.properties.insert(GROUP.to_owned(), group);
                } else if let Some(value) = value {
                    unit.properties.insert(column.clone(), value);
                }
            }
        }
    }
    require!(
        !are_needed || !known.is_empty(),
        folder.display(),
        "has no up-to-date `cluster_*.tsv` for `units_where` to choose by; save in Phy, or use `units`"
    );
    Ok(())
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The first Phy wrote `cluster_groups.csv`.
fn is_curation(path: &Path) -> bool {
    matches!(stem(path).as_str(), "cluster_group" | "cluster_groups")
}

/// The curator's table comes first and the summary last, and Phy's .tsv before an older .csv.
pub fn tables(folder: &Path) -> Result<Vec<PathBuf>> {
    let has_extension =
        |path: &Path, own| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(own));
    let mut paths = Vec::new();
    for entry in folder.read_dir().map_err(Error::io(folder))? {
        let path = entry.map_err(Error::io(folder))?.path();
        let is_table = has_extension(&path, "tsv") || has_extension(&path, "csv");
        if is_table && stem(&path).starts_with("cluster_") && path.is_file() {
            paths.push(path);
        }
    }
    paths.sort_by_key(|path| {
        (!is_curation(path), stem(path) == SUMMARY, !has_extension(path, "tsv"), path.clone())
    });
    Ok(paths)
}

impl Table {
    fn read(reading: &Reading, path: &Path) -> Result<Self> {
        let mut sheet = Sheet::open(path)?;
        let ranked = |at: usize| Some((names::preference(ID, &sheet.header[at])?, at));
        let Some((_, id)) = (0..sheet.header.len()).filter_map(ranked).min() else {
            return Err(Error::invalid(&sheet.name, "has no column `cluster_id`; add it"));
        };
        let others: Vec<usize> = (0..sheet.header.len()).filter(|&at| at != id).collect();
        let mut rows = HashMap::new();
        while sheet.advance()? {
            let Some(cluster) = sheet.label(id)? else { continue };
            // Clusters with no spikes are listed too, so there may be more rows than units.
            limits::check_size(&sheet.name, 0, rows.len() / 10)?;
            let row = others.iter().map(|&at| sheet.label(at)).collect::<Result<Vec<_>>>()?;
            if rows.insert(cluster, row.clone()).is_some_and(|earlier| earlier != row) {
                let message = "lists this cluster again with other values; keep one of the rows";
                return Err(Error::invalid(sheet.place(id), message));
            }
        }
        reading.warn_of(&mut sheet);
        Ok(Self { columns: others.iter().map(|&at| sheet.header[at].clone()).collect(), rows })
    }

    /// Whether the clusters were split, merged or sorted again since the summary was written.
    fn is_stale(&self, units: &[SpikeTrain]) -> bool {
        let spikes = self.columns.iter().position(|column| column == "n_spikes");
        units.iter().any(|unit| match self.rows.get(&unit.name) {
            None => true,
            Some(row) => spikes
                .and_then(|at| row[at].as_ref()?.parse::<usize>().ok())
                .is_some_and(|listed| listed != unit.spikes.len()),
        })
    }
}
