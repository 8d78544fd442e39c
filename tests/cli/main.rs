//! The `lgf` binary, driven as a user or a script would drive it.

mod bad_input;
mod calibration;
#[path = "../common/cases.rs"]
mod cases;
mod claims;
mod decode;
mod desk;
mod docs;
mod doubts;
mod estimation;
mod figures;
mod formats;
mod formulas;
mod lab_formats;
mod latent;
mod latex;
mod machine;
mod model_files;
mod no_spikes;
mod nwb;
mod page;
mod paths;
mod platforms;
mod quota;
mod readers;
mod recordings;
mod report;
mod resilience;
mod run;
mod sessions;
mod shards;
mod slurm;
mod stand_in;
mod submit;
mod tables;
mod watch;
