//! What an NWB file holds, wherever it keeps it.

use std::collections::HashSet;

use super::series::TimeSeries;
use crate::error::{Error, Result};
use crate::input::unknown;
use crate::recording::read::hdf5::Node;
use crate::recording::read::names;
use crate::recording::read::reading::Reading;

pub struct Survey<'a> {
    pub reading: &'a Reading<'a>,
    /// Tables of units, with or without spike times, in the order of their paths.
    pub tables: Vec<Node>,
    /// In the order of their paths.
    pub series: Vec<TimeSeries>,
    /// Why some groups could not be opened. The file may be of use without them.
    faults: Vec<Error>,
}

impl<'a> Survey<'a> {
    pub fn new(reading: &'a Reading<'a>, root: &Node) -> Result<Self> {
        let mut survey =
            Self { reading, tables: Vec::new(), series: Vec::new(), faults: Vec::new() };
        // Each group comes with whether it lies within a record of gaze or heading.
        let mut pending = Vec::new();
        for name in ["analysis", "acquisition", "processing"] {
            pending.extend(survey.open(root, name).map(|node| (node, false)));
        }
        pending.extend(root.child("units")?.map(|node| (node, false)));
        // Links may lead to a group twice, or round in a circle.
        let mut seen = HashSet::from([root.identity()]);
        while let Some((node, is_direction)) = pending.pop() {
            if !seen.insert(node.identity()) {
                continue;
            }
            let kind = node.text("neurodata_type").unwrap_or_default();
            if node.has("id") && (node.has("spike_times") || kind == "Units") {
                survey.tables.push(node);
            } else if TimeSeries::is_one(&node, &kind) {
                survey.series.push(TimeSeries { node, kind, is_direction });
            } else {
                let is_direction = kind == "EyeTracking" || kind == "CompassDirection";
                for name in &node.groups {
                    pending.extend(survey.open(&node, name).map(|child| (child, is_direction)));
                }
            }
        }
        survey.tables.sort_by(|a, b| a.path.cmp(&b.path));
        survey.series.sort_by(|a, b| a.node.path.cmp(&b.node.path));
        Ok(survey)
    }

    fn open(&mut self, parent: &Node, name: &str) -> Option<Node> {
        parent.child(name).map_err(|fault| self.faults.push(fault)).ok()?
    }

    /// An error for something that was not found, which may be in a group that could not be opened.
    pub fn lacks(&self, message: String) -> Error {
        match self.faults.first() {
            Some(Error::Invalid { place, message }) => Error::invalid(place, message),
            _ => Error::invalid(self.reading.file(), message),
        }
    }

    pub fn warn_of_faults(&self) {
        if let Some(first) = self.faults.first() {
            self.reading.warn(format!("Passed over what could not be opened. {first}."));
        }
    }

    /// The one of `all` whose name or path `key` gives. There is none only if the model gave the key.
    pub fn named<'b, T: AsRef<Node>>(
        &self,
        key: &str,
        noun: &str,
        name: &str,
        all: impl IntoIterator<Item = &'b T>,
    ) -> Result<Option<&'b T>> {
        let (mut meant, others): (Vec<&T>, Vec<&T>) =
            all.into_iter().partition(|own| is_called(name, &own.as_ref().path));
        // `units` is both the path of one table and the name of others.
        let is_whole_path = |own: &&T| own.as_ref().path == name.trim_matches('/');
        if meant.iter().any(is_whole_path) {
            meant.retain(is_whole_path);
        }
        match meant[..] {
            [only] => Ok(Some(only)),
            _ if !self.reading.is_given(key) => {
                self.reading.pass_over(key, name);
                Ok(None)
            }
            [] => {
                Err(self
                    .lacks(format!("`{key}` names an {}", unknown(noun, name, &paths(&others)))))
            }
            _ => Err(Error::invalid(
                self.reading.file(),
                format!(
                    "has several called `{name}`; give `{key}` a path: {}",
                    paths(&meant).join(", ")
                ),
            )),
        }
    }
}

/// Whether a path ends with a name, in which `*` stands for any text.
pub fn is_called(name: &str, path: &str) -> bool {
    names::fits(&format!("*/{}", name.trim_matches('/')), &format!("/{path}"))
}

pub fn paths<T: AsRef<Node>>(all: &[T]) -> Vec<&str> {
    all.iter().map(|own| own.as_ref().path.as_str()).collect()
}

impl AsRef<Node> for Node {
    fn as_ref(&self) -> &Node {
        self
    }
}
