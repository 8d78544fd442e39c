//! Names for tasks and random streams, made from what they depend on and nothing else.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Map, Value};

/// 128 bits of a BLAKE3 hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Key(pub [u8; 16]);

impl Key {
    pub fn of_bytes(bytes: &[u8]) -> Self {
        let hash = blake3::hash(bytes);
        Self(std::array::from_fn(|index| hash.as_bytes()[index]))
    }

    /// Postcard's encoding is specified, so keys outlive versions of the libraries.
    pub fn of(parts: &impl Serialize) -> Self {
        Self::of_bytes(&postcard::to_stdvec(parts).expect("plain values can be encoded"))
    }

    pub fn and(self, parts: &impl Serialize) -> Self {
        Self::of(&(self, parts))
    }
}

/// The settings that differ from their defaults, in order of name. Leaving the defaults out lets a
/// later release add a setting without changing the keys of stored results.
pub fn departures(
    settings: &Map<String, Value>,
    defaults: &Map<String, Value>,
) -> BTreeMap<String, Value> {
    let changed = settings.iter().filter(|(key, value)| defaults.get(*key) != Some(value));
    changed.map(|(key, value)| (key.clone(), value.clone())).collect()
}
