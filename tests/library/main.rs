//! The library against independent answers, through its public API alone.

mod any_model;
mod arrays;
#[path = "../common/cases.rs"]
mod cases;
mod covariances;
mod derivatives;
mod doubts;
mod first_release;
mod formulas;
mod kalman;
mod known_answers;
mod learned_models;
mod likelihoods;
mod model_files;
mod particle_formulas;
mod particle_smoothing;
mod particles;
mod properties;
mod random;
mod references;
mod sqmc;
mod survey;
