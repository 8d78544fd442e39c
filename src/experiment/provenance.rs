//! What a results file says of itself, in its Parquet metadata.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, require};
use crate::table::Frame;

pub const FORMAT_VERSION: u32 = 1;
const KEY: &str = "lgf";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Provenance {
    pub format_version: u32,
    pub program_version: String,
    pub commit: String,
    /// The spec with every override applied, as TOML.
    pub spec: String,
    pub seed: u64,
    /// The BLAKE3 hash of each file that was read, by its name.
    pub inputs: BTreeMap<String, String>,
    /// Whether a simulated session stands in for a recording.
    pub simulated_session: bool,
    /// How the recording was read and fitted.
    pub notes: Vec<String>,
    pub processors: BTreeSet<String>,
    /// The columns that say what was run.
    pub keys: Vec<String>,
    /// The rows of a complete results.parquet, and how many of them wait for a task or failed.
    pub planned_rows: usize,
    pub missing_rows: usize,
    pub failed_rows: usize,
    /// The processor time of the methods and their references.
    pub seconds: f64,
    /// Why a recording's decoders do no better than "No spikes", if that is so.
    pub caution: Option<String>,
}

impl Provenance {
    pub fn new(spec: String, seed: u64) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            program_version: env!("CARGO_PKG_VERSION").to_owned(),
            commit: env!("LGF_COMMIT").to_owned(),
            spec,
            seed,
            ..Self::default()
        }
    }

    pub fn as_metadata(&self, keys: Vec<String>) -> [(&'static str, String); 1] {
        [(
            KEY,
            serde_json::to_string(&Self { keys, ..self.clone() })
                .expect("plain values can be encoded"),
        )]
    }

    pub fn of(frame: &Frame, path: &Path) -> Result<Self> {
        let own: Option<Self> =
            frame.metadata.get(KEY).and_then(|json| serde_json::from_str(json).ok());
        let own = own.ok_or_else(|| {
            Error::invalid(path.display(), "lacks lgf's metadata; run its spec again to rewrite it")
        })?;
        let version = own.format_version;
        require!(
            version <= FORMAT_VERSION,
            path.display(),
            "has format version {version}, and this lgf reads up to {FORMAT_VERSION}; update lgf"
        );
        Ok(own)
    }
}
