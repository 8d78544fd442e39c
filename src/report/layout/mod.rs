//! The tables, figures and claims that a spec declares. `docs/report.md` explains them.

mod claim;
mod columns;
mod figure;
mod page;
mod query;
mod table;

use std::collections::HashSet;

pub use claim::{ClaimKind, ClaimSpec};
pub use figure::{FigureSpec, GuideSpec, Limits, LineSpec, Pair, Picture};
pub use page::{Citation, GroupSpec};
pub use query::{Data, Names, Query, RowFilter, Statistic};
use schemars::JsonSchema;
use serde::Deserialize;
pub use table::TableSpec;

use self::columns::KnownColumns;
use crate::error::{Error, Result, require};
use crate::experiment::model_keys::parameter_names;
use crate::input::{Document, unknown};
use crate::output::check_name;

/// The part of a spec that the report reads.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Layout {
    #[schemars(skip)]
    pub title: Option<String>,
    #[schemars(skip)]
    pub description: Option<String>,
    #[schemars(skip)]
    pub scaled_down: bool,
    #[schemars(skip)]
    pub allow_failures: bool,
    #[schemars(skip)]
    save_steps: Option<String>,
    #[schemars(skip)]
    pub recording: Option<RowFilter>,
    #[schemars(skip)]
    pub fit: Option<RowFilter>,
    /// Those that the spec sets, which each have a column.
    #[serde(skip)]
    parameters: Vec<String>,
    /// The figure that the page shows first. The first spec that names one wins.
    pub headline: Option<String>,
    pub citation: Option<Citation>,
    pub groups: Vec<GroupSpec>,
    pub tables: Vec<TableSpec>,
    pub figures: Vec<FigureSpec>,
    pub claims: Vec<ClaimSpec>,
}

impl Layout {
    pub fn of(spec: &Document) -> Result<Self> {
        let layout = Self { parameters: parameter_names(spec.table()), ..spec.deserialize()? };
        layout.check().map_err(|error| spec.locate("", error))?;
        Ok(layout)
    }

    fn check(&self) -> Result<()> {
        let mut names = HashSet::new();
        let mut check_file = |name: &str| {
            check_name("name", name)?;
            require!(
                names.insert(name.to_lowercase()),
                "name",
                "`{name}` is already a table's or a figure's; choose another"
            );
            Ok(())
        };
        each("tables", &self.tables, |table| {
            check_file(&table.name).and_then(|()| table.check(&self.columns(table.data)?))
        })?;
        each("figures", &self.figures, |figure| {
            check_file(&figure.name).and_then(|()| figure.check(&self.columns(figure.data)?))
        })?;
        each("claims", &self.claims, |claim| claim.check(&self.columns(claim.data)?))?;
        self.check_page()
    }

    fn check_page(&self) -> Result<()> {
        self.citation.iter().try_for_each(Citation::check).map_err(Error::within("citation"))?;

        let figures: Vec<&str> = self.figures.iter().map(|figure| &*figure.name).collect();
        if let Some(name) = self.headline.as_deref().filter(|name| !figures.contains(name)) {
            return Err(Error::invalid("headline", unknown("figure", name, &figures)));
        }

        let tables = self.tables.iter().map(|table| &*table.name);
        let exhibits: Vec<&str> = tables.chain(figures).collect();
        let mut names = HashSet::new();
        each("groups", &self.groups, |group| {
            group.check(&exhibits)?;
            require!(
                names.insert(group.name.clone()),
                "name",
                "`{}` is already a group of this spec; join the two, or rename one",
                group.name
            );
            Ok(())
        })?;
        each("tables", &self.tables, |table| self.check_group(table.group.as_deref()))?;
        each("claims", &self.claims, |claim| self.check_group(claim.group.as_deref()))
    }

    /// A group must be declared, so that a slip of the pen does not start a new one.
    fn check_group(&self, name: Option<&str>) -> Result<()> {
        let declared: Vec<&str> = self.groups.iter().map(|group| &*group.name).collect();
        let Some(name) = name.filter(|name| !declared.contains(name)) else { return Ok(()) };
        let fault = if declared.is_empty() {
            "this spec declares no groups".to_owned()
        } else {
            unknown("group", name, &declared)
        };
        Err(Error::invalid(
            "group",
            format!("{fault}; to declare it, add [[groups]] with name = {name:?}"),
        ))
    }

    fn columns(&self, data: Data) -> Result<KnownColumns> {
        require!(
            matches!(data, Data::Results | Data::Steps | Data::Estimates)
                || self.recording.is_some(),
            "data",
            "is only written for a [recording]"
        );
        require!(
            data != Data::Steps || self.save_steps.is_some(),
            "data",
            "needs steps.parquet; set save_steps = \"errors\" at the top of the spec"
        );
        require!(
            data != Data::Estimates || self.fit.is_some(),
            "data",
            "needs estimates.parquet; add a [fit] table to the spec"
        );
        Ok(KnownColumns(data.schema(&self.parameters)))
    }
}

fn each<T>(key: &str, items: &[T], mut check: impl FnMut(&T) -> Result<()>) -> Result<()> {
    items.iter().enumerate().try_for_each(|(index, item)| {
        check(item).map_err(Error::within(&format!("{key}[{index}]")))
    })
}
