//! Checking that a declaration names only columns that the results will have.

use super::{Names, Query, RowFilter};
use crate::error::{Error, Result, require};
use crate::experiment::columns::Schema;
use crate::input::unknown;
use crate::table::Kind;

/// The columns that a declaration may name.
pub struct KnownColumns(pub Schema);

impl KnownColumns {
    pub fn kind(&self, key: &str, name: &str) -> Result<Kind> {
        let names: Vec<&String> = self.0.columns.iter().map(|(name, _)| name).collect();
        let found = self.0.columns.iter().find(|(own, _)| own == name);
        found
            .map(|(_, kind)| *kind)
            .ok_or_else(|| Error::invalid(key, unknown("column", name, &names)))
    }

    pub fn all(&self, lists: &[(&str, &Names)]) -> Result<()> {
        lists.iter().try_for_each(|(key, names)| {
            names.iter().try_for_each(|name| self.kind(key, name).and(not_gamma(key, name)))
        })
    }

    pub fn numeric(&self, key: &str, name: Option<&String>) -> Result<()> {
        let Some(name) = name else { return Ok(()) };
        require!(
            self.kind(key, name)? != Kind::Text,
            key,
            "`{name}` is not a number; choose a column such as `mise_state`"
        );
        Ok(())
    }

    /// The column must say what was run, as the `example` does.
    pub fn set(&self, key: &str, name: &str, example: &str) -> Result<()> {
        self.kind(key, name)?;
        require!(
            self.0.keys.iter().any(|own| own == name),
            key,
            "`{name}` is measured, not set; choose a column such as `{example}`"
        );
        Ok(())
    }

    pub fn filter(&self, key: &str, filter: &RowFilter) -> Result<()> {
        for (name, wanted) in filter {
            let place = format!("{key}.{name}");
            self.kind(&place, name)?;
            if !wanted.is_object() {
                not_gamma(&place, name)?;
            }
            let mut bounds = wanted.as_object().into_iter().flatten();
            let sound = bounds
                .all(|(end, bound)| ["from", "to"].contains(&end.as_str()) && bound.is_number());
            require!(
                sound,
                place,
                "must be a value, a list, or a range such as {{ from = 1, to = 9 }}"
            );
        }
        Ok(())
    }

    pub fn query(&self, query: &Query) -> Result<()> {
        self.numeric("y", query.y.as_ref())?;
        self.numeric("slope", query.slope.as_ref())?;
        query.slope.iter().try_for_each(|x| self.set("slope", x, "gamma_target"))?;
        self.filter("where", &query.filter)?;
        query.matched_by.iter().try_for_each(|filter| self.filter("matched_by", filter))?;
        let others = [("over", &query.over), ("minus", &query.minus), ("below", &query.below)];
        others.into_iter().try_for_each(|(key, other)| {
            other.iter().try_for_each(|other| self.query(other)).map_err(Error::within(key))
        })
    }
}

/// The grid's key has this name too, but the column differs between replicates, if only by rounding.
fn not_gamma(key: &str, name: &str) -> Result<()> {
    require!(
        name != "gamma",
        key,
        "`gamma` is each replicate's own γ; use `gamma_target` for the grid's"
    );
    Ok(())
}

pub const NO_Y: &str = "is missing; name the column to average, such as y = \"mise_reference\"";
