//! Fitting a model of movement to a recording with positions.

use std::process::ExitCode;

use super::{Arguments, FitProgress};
use crate::cli::console::say;
use crate::cli::flags::{after_set, keys_of};
use crate::cli::refuse_to_overwrite;
use crate::error::Result;
use crate::input::counted;
use crate::job::MovementFit;

impl Arguments {
    pub(super) fn fit_movement(self) -> Result<ExitCode> {
        let mut job = MovementFit::new(keys_of(&self.set, after_set)?)?;
        job.request.source.path = self.recording;
        refuse_to_overwrite([&self.out], &job.request.source.inputs())?;
        self.threads.start()?;
        let (model, axes) = job.run(&FitProgress::new(String::new()))?;
        model.write(&self.out)?;
        say!(
            "{}: {}, with position and velocity in {axes}-D",
            self.out.display(),
            counted(model.units(), "unit")
        )?;
        Ok(ExitCode::SUCCESS)
    }
}
