//! Estimating the parameters of a formula model by maximum likelihood.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::{Arguments, FitProgress};
use crate::cli::console::say;
use crate::cli::flags::MethodFlags;
use crate::cli::{refuse_summary_as_out, refuse_to_overwrite};
use crate::error::Result;
use crate::estimation::{Estimated, Fitted};
use crate::input::{Document, read_text};
use crate::job::ParameterFit;
use crate::model::Model;
use crate::output::write_file;

#[derive(Args)]
#[command(next_help_heading = "A formula model")]
pub struct Flags {
    /// Estimate the parameters of this formula model by maximum likelihood, starting from its values
    #[arg(long, value_name = "START", conflicts_with = "latent")]
    pub model: Option<PathBuf>,
    /// What gives the likelihood, as in `lgf decode`; --set takes its options [default: the quickest that proves accurate]
    #[arg(long, value_name = "NAME", requires = "model")]
    method: Option<String>,
    #[command(flatten)]
    options: MethodFlags,
    /// A column or a unit to leave out
    #[arg(long, value_name = "COLUMN", value_delimiter = ',', requires = "model")]
    ignore: Vec<String>,
    /// A JSON file for the estimates, their intervals, the log-likelihood and the warnings
    #[arg(long, value_name = "FILE", requires = "model")]
    summary: Option<PathBuf>,
}

impl Arguments {
    pub(super) fn fit_parameters(&self, start: &Path) -> Result<ExitCode> {
        let Flags { method, options, ignore, summary, .. } = &self.parameters;
        let keys = options.keys(&self.set)?;
        let text = read_text(start)?;
        let document = Document::parse(&start.display().to_string(), &text)?;
        let model = Model::from_document(&document)?;
        let in_model = |error| document.locate("", error);
        let mut job = ParameterFit::new(model, in_model, method.as_deref(), options.seed, keys)?;
        job.source.path.clone_from(&self.recording);
        let inputs = [job.source.inputs(), vec![start.to_owned()]].concat();
        refuse_to_overwrite(summary.iter().chain([&self.out]), &inputs)?;
        refuse_summary_as_out(summary.as_deref(), Some(&self.out))?;

        self.threads.start()?;
        let fitted = job.run(ignore, &FitProgress::new(String::new()))?;

        // The table comes first, so that a file that cannot be written does not cost the result.
        say!("{}", table(&fitted))?;
        write_file(&self.out, fitted.written_into(&text)?)?;
        if let Some(path) = summary {
            write_file(path, format!("{:#}\n", serde_json::json!(fitted)))?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn table(fitted: &Fitted) -> String {
    let header = ["parameter", "estimate", "standard error", "95% interval", ""].map(str::to_owned);
    let rows = Vec::from_iter([header].into_iter().chain(fitted.parameters.iter().map(row)));
    let [a, b, c, d] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let lines = rows.iter().map(|[name, estimate, error, interval, warning]| {
        let line = format!("{name:a$}  {estimate:>b$}  {error:>c$}  {interval:d$}  {warning}");
        format!("{}\n", line.trim_end())
    });
    let Fitted { method, log_likelihood, log_likelihood_method, checked_by, .. } = fitted;
    let origin = match checked_by {
        _ if log_likelihood_method != method => {
            format!("{log_likelihood_method}, at the maximum of {method}")
        }
        Some(other) => format!("{method}, checked against {other}"),
        None => (*method).to_owned(),
    };
    format!("{}log-likelihood {log_likelihood:.3}, by {origin}", String::from_iter(lines))
}

fn row(own: &Estimated) -> [String; 5] {
    // Four digits, or as many more as the standard error leaves meaning to.
    let ratio = own.standard_error.map_or(0.0, |error| own.estimate.abs() / error);
    let digits = (libm::log10(ratio) + 3.0).clamp(4.0, 15.0) as usize;
    let interval = own.interval.map(|ends| ends.map(|end| significant(end, digits)).join(" to "));
    [
        own.name.clone(),
        significant(own.estimate, digits),
        own.standard_error.map_or("none".to_owned(), |error| significant(error, 3)),
        interval.unwrap_or("none".to_owned()),
        own.warning.clone().unwrap_or_default(),
    ]
}

fn significant(number: f64, digits: usize) -> String {
    if number == 0.0 || number.is_infinite() {
        return number.to_string();
    }
    let exponent = libm::log10(number.abs()).floor() as isize;
    if (-4..7).contains(&exponent) {
        format!("{number:.*}", (digits - 1).saturating_add_signed(-exponent))
    } else {
        format!("{number:.*e}", digits - 1)
    }
}
