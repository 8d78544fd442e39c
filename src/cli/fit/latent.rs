//! Fitting hidden coordinates and their dynamics to counts alone.

use std::process::ExitCode;

use super::{Arguments, FitProgress};
use crate::cli::console::say;
use crate::cli::flags::{after_set, keys_of};
use crate::cli::refuse_to_overwrite;
use crate::error::Result;
use crate::input::counted;
use crate::job::{LatentFit, Score};

impl Arguments {
    pub(super) fn fit_latent(self, dimension: usize) -> Result<ExitCode> {
        let spell = |key: &str| if key == "latent" { "--latent".into() } else { after_set(key) };
        let mut job = LatentFit::new(dimension, keys_of(&self.set, spell)?)?;
        job.request.source.path = self.recording;
        refuse_to_overwrite([&self.out], &job.request.source.inputs())?;
        self.threads.start()?;
        let fit = job.run(&FitProgress::new(String::new()), |model| model.write(&self.out))?;

        say!(
            "{}: {} and {}; EM {} in {}",
            self.out.display(),
            counted(fit.model.units(), "unit"),
            counted(dimension, "hidden coordinate"),
            if fit.converged { "converged" } else { "did not converge" },
            counted(fit.iterations, "iteration")
        )?;
        say_score("training", fit.training)?;
        fit.held_out.map_or(Ok(()), |score| say_score("held-out", score))?;
        Ok(ExitCode::SUCCESS)
    }
}

fn say_score(kind: &str, Score { log_likelihood, bins }: Score) -> Result<()> {
    let mean = log_likelihood / bins as f64;
    say!("log-likelihood of {}: {mean:.4} a bin", counted(bins, &format!("{kind} bin")))
}
