//! The benchmark's command line.

use crate::Result;

pub const USAGE: &str = "\
cargo bench --bench filters -- [PART...] [OPTION...]

Parts (by default, the first three):
  gaussian    LGF-1 against the Gaussian peers; LGF-2 and the EKF against LGF-1
  families    Bernoulli and negative binomial LGF-1 against Poisson
  particles   The bootstrap filter against the particle peers
  formulas    Formula models against jax-volatility, and against the built-in kernels
  sizes       LGF-1 against eigen-lgf1 over dimensions and numbers of neurons
  methods     Every method's seconds, without peers

Options:
  --case d6|d30        Only this case, in every part but `sizes` and `formulas`
  --rounds COUNT       Default: 21, but 9 for `sizes`, and 3 for `particles` and `methods`
  --all-peers          Also dynamax, jax, cuthbert and particles, which are large and slow
  --particles COUNT    For `particles` and `formulas`; default: 1000000
  --dimensions LIST    For `sizes`, as in 1-8,12,30
  --neurons LIST       For `sizes`, as in 25,100
  --only TEXT          For `methods`: the rows whose names contain this";

const CASES: [&str; 2] = ["d6", "d30"];

#[derive(Clone, Copy)]
pub enum Part {
    Gaussian,
    Families,
    Particles,
    Formulas,
    Sizes,
    Methods,
}

#[derive(Default)]
pub struct Options {
    pub parts: Vec<Part>,
    pub cases: Vec<&'static str>,
    pub rounds: Option<usize>,
    pub all_peers: bool,
    pub particles: usize,
    pub dimensions: Option<Vec<usize>>,
    pub neurons: Option<Vec<usize>>,
    pub only: String,
}

impl Options {
    pub fn parse(words: Vec<String>) -> Result<Self> {
        let mut options = Self { cases: CASES.to_vec(), particles: 1_000_000, ..Self::default() };
        // Cargo adds `--bench` to the words that it is given.
        let mut words = words.into_iter().filter(|word| word != "--bench");
        while let Some(word) = words.next() {
            let mut value = || words.next().ok_or_else(|| format!("{word} needs a value"));
            match word.as_str() {
                "gaussian" => options.parts.push(Part::Gaussian),
                "families" => options.parts.push(Part::Families),
                "particles" => options.parts.push(Part::Particles),
                "formulas" => options.parts.push(Part::Formulas),
                "sizes" => options.parts.push(Part::Sizes),
                "methods" => options.parts.push(Part::Methods),
                "--case" => options.cases = vec![case(&value()?)?],
                "--rounds" => options.rounds = Some(count(&value()?)?),
                "--all-peers" => options.all_peers = true,
                "--particles" => options.particles = count(&value()?)?,
                "--dimensions" => options.dimensions = Some(list(&value()?)?),
                "--neurons" => options.neurons = Some(list(&value()?)?),
                "--only" => options.only = value()?,
                _ => return Err(format!("`{word}` is no part or option\n\n{USAGE}").into()),
            }
        }
        if options.parts.is_empty() {
            options.parts = vec![Part::Gaussian, Part::Families, Part::Particles];
        }
        Ok(options)
    }
}

fn case(text: &str) -> Result<&'static str> {
    let found = CASES.into_iter().find(|&name| name == text);
    found.ok_or_else(|| format!("`{text}` is no case; use d6 or d30").into())
}

fn count(text: &str) -> Result<usize> {
    let positive = text.parse().ok().filter(|&count| count > 0);
    positive.ok_or_else(|| format!("`{text}` is not a whole number above 0").into())
}

/// Counts and inclusive ranges, as in `1-8,12,30`.
fn list(text: &str) -> Result<Vec<usize>> {
    let mut counts = Vec::new();
    for item in text.split(',') {
        let (first, last) = item.split_once('-').unwrap_or((item, item));
        let range = count(first)?..=count(last)?;
        if range.is_empty() {
            return Err(format!("the range `{item}` must rise").into());
        }
        counts.extend(range);
    }
    Ok(counts)
}
