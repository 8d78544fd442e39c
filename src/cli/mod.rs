//! The command line: one small file a command.

mod console;
mod decode;
mod emulation;
mod fit;
mod flags;
mod forecast;
mod init;
mod merge;
mod progress;
mod report;
mod reproduce;
mod run;
mod schema;
mod simulate;
mod sink;
mod status;
mod submit;

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::builder::RangedU64ValueParser;
use clap::{Args, CommandFactory, Parser};

use self::console::{note, say};
use crate::error::{Error, Result, require};
use crate::experiment::{Experiment, Overrides, machine, slurm};
use crate::input::unknown;
use crate::job::with_sound_layout;
use crate::numeric::simd::Isa;

/// Laplace-Gaussian and particle filters for neural decoding, and the experiments of Koyama et al.
#[derive(Parser)]
#[command(name = "lgf", version = concat!(env!("CARGO_PKG_VERSION"), " (", env!("LGF_COMMIT"), ")"))]
#[command(after_help = "Examples:
  lgf reproduce --quick
  lgf init my-specs && lgf run my-specs/particles.toml --set replicates=20
  lgf simulate --out demo && lgf decode demo/counts.csv --model demo/model.toml --method lgf2

Exit status: 0 for success, 1 when a task failed, 2 for bad input or usage.")]
enum Command {
    Reproduce(reproduce::Arguments),
    Run(run::Arguments),
    Submit(submit::Arguments),
    Status(status::Arguments),
    Merge(merge::Arguments),
    Report(report::Arguments),
    Init(init::Arguments),
    Simulate(simulate::Arguments),
    Fit(fit::Arguments),
    Decode(decode::Arguments),
    /// Print the JSON Schema of a spec, for editors
    Schema,
    /// Print a script that completes lgf's commands in a shell
    #[command(after_help = "Example:\n  source <(lgf completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn is_job(&self) -> bool {
        match self {
            Self::Run(arguments) => arguments.running.job.submission.is_some(),
            Self::Report(arguments) => arguments.job.submission.is_some(),
            _ => false,
        }
    }

    fn run(self, launcher: Option<Vec<PathBuf>>) -> Result<ExitCode> {
        check_instruction_set()?;
        if matches!(self, Self::Submit(_) | Self::Status(_) | Self::Simulate(_)) {
            Threads::ONE.start()?;
        }
        match self {
            Self::Reproduce(arguments) => arguments.run(),
            Self::Run(arguments) => arguments.run(),
            Self::Submit(arguments) => arguments.run(launcher),
            Self::Status(arguments) => arguments.run(),
            Self::Merge(arguments) => arguments.run(),
            Self::Report(arguments) => arguments.run(),
            Self::Init(arguments) => arguments.run(),
            Self::Simulate(arguments) => arguments.run(),
            Self::Fit(arguments) => arguments.run(),
            Self::Decode(arguments) => arguments.run(),
            Self::Schema => say!("{:#}", schema::of_spec()).map(|()| ExitCode::SUCCESS),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "lgf", &mut script);
                say!("{}", String::from_utf8_lossy(&script)).map(|()| ExitCode::SUCCESS)
            }
        }
    }
}

/// The whole of the `lgf` binary. It is public only so that `main.rs` can call it.
pub fn main() -> ExitCode {
    run(std::env::args_os(), None).into()
}

/// Runs the command whose name and arguments these `words` are, and returns its exit status. The
/// `launcher` starts it again on a cluster, where this process's own binary would not.
pub fn run(words: impl IntoIterator<Item = OsString>, launcher: Option<Vec<PathBuf>>) -> u8 {
    let command = Command::parse_from(words);
    let is_job = command.is_job();
    let ended =
        command.run(launcher).and_then(|status| console::sync_standard_output().map(|()| status));
    let status = ended.unwrap_or_else(|error| explain(&error));
    // An `ExitCode` does not tell its number.
    let number = (0..=u8::MAX).find(|&number| status == number.into()).unwrap_or(1);
    if is_job {
        note!("{}", slurm::last_line(number));
    }
    number
}

/// Prints an error, and returns its exit status.
fn explain(error: &Error) -> ExitCode {
    note!("error: {error}");
    let trouble = [
        ErrorKind::StorageFull,
        ErrorKind::QuotaExceeded,
        ErrorKind::FileTooLarge,
        ErrorKind::Other,
    ];
    match error {
        Error::Numerical { .. } => ExitCode::FAILURE,
        Error::Io { source, .. } if trouble.contains(&source.kind()) => {
            note!("What had finished is kept. Make room, and run the same command again.");
            ExitCode::FAILURE
        }
        _ => ExitCode::from(2),
    }
}

fn check_instruction_set() -> Result<()> {
    let names: Vec<&str> = Isa::supported().map(Isa::name).collect();
    match std::env::var(Isa::VARIABLE) {
        Ok(wanted) if !wanted.is_empty() && !names.contains(&wanted.as_str()) => {
            Err(Error::invalid(
                Isa::VARIABLE,
                unknown("instruction set for this processor", &wanted, &names),
            ))
        }
        _ => Ok(()),
    }
}

fn refuse_to_overwrite<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: &[impl AsRef<Path>],
) -> Result<()> {
    for written in outputs
        .into_iter()
        .filter_map(|path| path.canonicalize().ok())
        .filter(|path| path.is_file())
    {
        let is_input = inputs
            .iter()
            .any(|input| input.as_ref().canonicalize().is_ok_and(|input| input == written));
        require!(
            !is_input,
            written.display(),
            "is an input, and would be overwritten; name another file"
        );
    }
    Ok(())
}

/// The summary is written last, and would replace the result. A device, such as `/dev/null`, takes both.
fn refuse_summary_as_out(summary: Option<&Path>, out: Option<&Path>) -> Result<()> {
    let Some((summary, out)) = summary.zip(out) else { return Ok(()) };
    let whole = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).ok();
    let is_device = out.exists() && !out.is_file();
    require!(
        is_device || whole(summary) != whole(out),
        "--summary",
        "is also --out; name another file"
    );
    Ok(())
}

fn exit_code(succeeded: bool) -> ExitCode {
    if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn between(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least..=most)
}

#[derive(Args)]
struct Threads {
    /// Threads to use [default: Slurm's allocation, or every core]
    #[arg(long, value_name = "N", value_parser = between(1, machine::MAX_THREADS as u64))]
    threads: Option<usize>,
}

impl Threads {
    /// For light commands. A login node has many cores, and may allow each user few threads.
    const ONE: Self = Self { threads: Some(1) };

    /// Sizes Rayon's global pool, and returns its size.
    fn start(&self) -> Result<usize> {
        let threads = self.threads.unwrap_or_else(machine::default_threads);
        let mut pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        if threads == 1 {
            // The pool then starts no thread at all.
            pool = pool.use_current_thread();
        }
        pool.build_global().map_err(machine::too_many_threads)?;
        Ok(threads)
    }
}

/// What the scripts of `lgf submit` add to a command.
#[derive(Args)]
struct JobArguments {
    /// Run as a Slurm job of the submission in this folder
    #[arg(long = "job", value_name = "DIR", hide = true)]
    submission: Option<PathBuf>,
}

impl JobArguments {
    /// The submission's folder, and its jobs as far as they are recorded.
    fn record(&self) -> Option<(&Path, slurm::Record)> {
        let folder = self.submission.as_deref()?;
        Some((folder, slurm::Record::read(folder).ok()??))
    }
}

#[derive(Args)]
struct Specs {
    /// The experiments, as TOML files; `lgf init` writes examples
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<PathBuf>,
    #[command(flatten)]
    changes: Changes,
}

#[derive(Args)]
struct Changes {
    /// Override a key of the specs with a TOML value, as in 'grid.dimension=[6,10]'
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Run the scaled-down versions that the specs' [quick] tables describe
    #[arg(long)]
    quick: bool,
}

impl Changes {
    fn overrides(&self) -> Overrides {
        Overrides {
            quick: self.quick,
            assignments: self.set.clone(),
            watch: Some(fit::FitProgress::of_experiment),
        }
    }
}

impl Specs {
    fn read(&self) -> Result<Vec<Experiment>> {
        self.specs
            .iter()
            .map(|path| {
                Experiment::read(path, &self.changes.overrides()).and_then(with_sound_layout)
            })
            .collect()
    }
}
