//! Experiments. Data flows one way: spec → plan → tasks → store → results.parquet.

pub mod axis;
pub mod builtin;
mod cell;
mod checked;
pub mod columns;
pub mod encoded;
pub mod estimates;
pub mod file_keys;
mod files;
mod fitting;
pub mod folder;
mod from_file;
pub mod gather;
pub mod grid;
mod key;
pub mod machine;
pub mod method_table;
pub mod metrics;
pub mod model_keys;
mod outcome;
mod overrides;
mod perform;
mod plan;
mod provenance;
pub mod recorded;
mod run;
pub mod schedule;
pub mod setting;
pub mod slurm;
pub mod spec;
mod store;
#[cfg(test)]
mod versions;

pub use cell::FILE_COLUMNS;
pub use checked::Experiment;
pub use outcome::Outcome;
pub use overrides::Overrides;
pub use plan::{MAX_SHARDS, Shard, Task, plan, split, total_cost};
pub use provenance::Provenance;
pub use run::{Run, Scope};
pub use store::Store;
