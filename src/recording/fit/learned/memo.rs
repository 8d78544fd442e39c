//! What several recipes share is fitted once.

use std::sync::Arc;

use crate::error::Result;

/// Results by what they were computed from, in the order in which they were.
pub struct Memo<Key, Value>(Vec<(Key, Arc<Value>)>);

impl<Key, Value> Default for Memo<Key, Value> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<Key: PartialEq, Value> Memo<Key, Value> {
    pub fn latest(&self, is_wanted: impl Fn(&Key) -> bool) -> Option<Arc<Value>> {
        self.0.iter().rev().find(|(key, _)| is_wanted(key)).map(|(_, value)| value.clone())
    }

    /// For values that are large, and quick to make again.
    pub fn keep_only(&mut self, key: &Key) {
        self.0.retain(|(own, _)| own == key);
    }

    pub fn get_or_make(
        &mut self,
        key: Key,
        make: impl FnOnce() -> Result<Value>,
    ) -> Result<Arc<Value>> {
        if let Some(known) = self.latest(|own| *own == key) {
            return Ok(known);
        }
        let value = Arc::new(make()?);
        self.0.push((key, value.clone()));
        Ok(value)
    }
}
