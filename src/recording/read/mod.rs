//! Turns a user's files into a [`Recording`], for a fit or for decoding. docs/recording-files.md gives the rules.
//!
//! A format's reader gives either a table of bins or a session of spike times. All else is shared.

mod advice;
mod arrays;
mod bins;
mod choice;
mod clock;
mod columns;
mod decoding;
mod dropped_index;
mod firing;
mod format;
mod hdf5;
mod likelihood;
mod limits;
mod lookalikes;
mod matching;
mod memory;
mod names;
mod number;
mod nwb;
mod own_bins;
mod periods;
mod phy;
mod positions;
mod reading;
mod roles;
mod rows;
mod selection;
mod session;
mod shape;
mod source;
mod spacing;
mod span;
mod spike_train;
mod spikes;
mod stream;
mod table;
#[cfg(test)]
mod tests;
mod time_column;
mod track;
mod tracking;
mod units;

use std::path::PathBuf;

use self::format::Contents;
use self::reading::Purpose;
use super::binned::Recording;
use crate::error::{Result, require};
pub use decoding::{Opened, read_inputs};
#[cfg(feature = "python")]
pub use source::Held;
pub use source::Source;
pub use stream::BinStream;

impl Source {
    /// Every file that may be read, with those in a sorter's folder.
    pub fn inputs(&self) -> Vec<PathBuf> {
        self.files().cloned().chain(phy::parts(&self.path)).collect()
    }

    /// Reads spikes and positions, for a fit. [`Self::open_for`] reads for decoding.
    pub fn read(&self) -> Result<Recording> {
        self.read_for(Purpose::Movement)
    }

    /// Reads the spikes alone, for a fit that needs no position. The recording has no axes.
    pub fn read_counts(&self) -> Result<Recording> {
        let given = self.settings();
        for &key in tracking::KEYS.iter().chain(&["max_gap", "min_likelihood"]) {
            require!(
                !given.contains_key(key),
                key,
                "mends positions, which this fit does not use; remove it"
            );
        }
        self.read_for(Purpose::Counts)
    }

    fn read_for(&self, purpose: Purpose) -> Result<Recording> {
        let (reading, contents) = format::open(self, purpose, &[])?;
        let recording = match contents {
            Contents::Bins(sheet) => table::read(&reading, sheet)?,
            Contents::Session(session) => session.bin(&reading)?,
        };
        firing::warn_of_firing(&reading, &recording, 1.0);
        Ok(reading.finish(recording))
    }
}
