//! The keys of a spec that shape the page: its `[citation]` and its `[[groups]]`.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Names;
use crate::error::{Result, require};
use crate::input::unknown;

/// The paper whose claims a spec checks. Specs that give the same title cite the same paper.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a [citation] table")]
pub struct Citation {
    pub title: String,
    pub authors: Option<String>,
    /// Where and when it appeared.
    pub published: Option<String>,
    /// Its address, by http or https.
    pub url: Option<String>,
}

impl Citation {
    pub(super) fn check(&self) -> Result<()> {
        require!(!self.title.trim().is_empty(), "title", "is missing; give the paper's title");
        require!(
            self.url.as_deref().is_none_or(is_web_address),
            "url",
            "must start with https:// or http:// and have no spaces, as in \"https://doi.org/10.1000/182\""
        );
        Ok(())
    }
}

/// Any other kind of link could run a script, or open a reader's own files.
fn is_web_address(url: &str) -> bool {
    let rest = url.strip_prefix("https://").or(url.strip_prefix("http://"));
    let is_plain = |c: char| !c.is_whitespace() && !c.is_control();
    rest.is_some_and(|rest| !rest.is_empty() && rest.chars().all(is_plain))
}

/// A table, figure or theorem of the paper, whose claims get one short verdict.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a [[groups]] table")]
pub struct GroupSpec {
    /// Claims and tables join it by `group = NAME`. Specs that cite the same paper share a group of the same name.
    pub name: String,
    /// What it is about, in a few words.
    pub text: Option<String>,
    /// The tables and figures of this spec that are its detail.
    pub shows: Names,
    /// Groups stand in ascending order, and those without one come last.
    pub order: Option<i64>,
}

impl GroupSpec {
    /// `exhibits` are the names of the spec's tables and figures.
    pub(super) fn check(&self, exhibits: &[&str]) -> Result<()> {
        require!(!self.name.trim().is_empty(), "name", "is missing; give one, such as \"Table 1\"");
        for name in self.shows.iter() {
            require!(
                exhibits.contains(&name.as_str()),
                "shows",
                "{}",
                unknown("table or figure", name, exhibits)
            );
        }
        Ok(())
    }
}
