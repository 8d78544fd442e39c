//! Damaged tables are read or refused, with no panic, hang or huge allocation.
//!
//! `LGF_FUZZ_SECONDS=600 cargo test --lib fuzz_text -- --ignored --nocapture` runs for that long,
//! as does `fuzz_parquet`. `LGF_FUZZ_SEED` gives other inputs.

use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::mutation::{mutate_parquet, mutate_text};
use super::*;
use crate::model::Model;
use crate::table::{Frame, Sheet};

const MODEL: &str = "bin_width = 0.05
initial.mean = [0.0]
dynamics = { transition = [[0.9]], noise = [[0.1]] }
observation = { baseline = [1.0, 2.0], tuning = [[1.0], [-0.5]] }";

/// What a file is read as.
#[derive(Clone, Copy)]
enum Part {
    Bins,
    Spikes,
    Positions,
    Trials,
    /// Columns with no role, whose every cell is read in every way.
    Cells,
}

const SESSION: [&str; 3] = [
    "unit,time,channel\n1,0.12,a\n2,0.3,b\n1,0.05,a\n3,,b\n2,0.41,b\n",
    "time,x,y\n0,1,2\n0.1,2,NA\n0.2,3,1\n0.3,4,0\n0.4,5,1\n0.5,6,2\n",
    "trial,start_ms,stop_ms,target\n1,0,200,left\n2,250,500,right\n",
];

struct Format {
    seeds: Vec<(Part, Vec<u8>)>,
    /// Spikes, positions and trials, of which one at a time is damaged.
    session: [Vec<u8>; 3],
    mutate: fn(&mut Vec<u8>, &mut Random),
}

fn text() -> Format {
    let clean = super::table::CLEAN;
    let wide = clean.replace(',', "\t").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let forms = [
        clean,
        &format!("Monday\r\n\r\n{}", clean.replace(',', ";").replace('.', ",")),
        "# made by hand\n# bin x n1 n2\n1 0.5 0 2\n# a pause\n4 1.5 nan 1\n5 2 1 0\n",
        ",trial,\"time\n(ms)\",x,n1,n2,condition\n0,#1,0,1,0,2,\"two\nlines\"\n1,#1,50,2,#N/A,1,\n",
        "\"t\" \"x\" \"n1\" \"n2\"\n\"1\" 0 1 0 2\n\"2\" 0.05 2 NA 1\n\"3\" 0.1 3 1 1\n",
        "x,n1,n2\ncm,-,-\n1,0,2\n,,\n2,1,0\n",
    ];
    let bins = forms.into_iter().map(Vec::from).chain([wide]).map(|bytes| (Part::Bins, bytes));
    Format { seeds: bins.collect(), session: SESSION.map(Vec::from), mutate: mutate_text }
}

fn parquet() -> Format {
    let bins = ["pandas", "polars", "types/encodings"].map(|name| (Part::Bins, name));
    let cells = ["pyarrow", "pandas", "polars", "duckdb", "checksums-v1", "checksums-v2"];
    let mut seeds: Vec<_> =
        bins.map(|(part, name)| (part, sample(&format!("{name}.parquet")))).into();
    seeds.extend(cells.map(|name| (Part::Cells, sample(&format!("types/{name}.parquet")))));
    seeds.push((Part::Bins, super::typed::parquet(&super::typed::bins())));
    Format { seeds, session: super::typed::session(), mutate: mutate_parquet }
}

/// A sound session and a model, beside which each input is read.
struct Bench {
    folder: PathBuf,
    model: Model,
    format: Format,
}

impl Bench {
    fn new(folder: &Path, mut format: Format) -> Self {
        let parts =
            [(Part::Spikes, "spikes"), (Part::Positions, "positions"), (Part::Trials, "trials")];
        for ((part, name), bytes) in parts.into_iter().zip(&format.session) {
            std::fs::write(folder.join(name), bytes).unwrap();
            format.seeds.push((part, bytes.clone()));
        }
        std::fs::write(folder.join("model.toml"), MODEL).unwrap();
        let model = Model::read(folder.join("model.toml")).unwrap();
        Self { folder: folder.to_owned(), model, format }
    }

    /// Whether any reader takes the file. It is left on the disk if one fails.
    fn accepts(&self, part: Part, bytes: &[u8]) -> bool {
        // The limits on a recording allow some hundreds of megabytes, with these few units.
        const MOST_MEMORY: u64 = 1 << 30;
        let input = self.folder.join("input");
        std::fs::write(&input, bytes).unwrap();
        let mut results = Vec::new();
        let memory = allocation_counter::measure(|| results = self.read(part, &input)).bytes_max;
        assert!(memory < MOST_MEMORY, "{} took {memory} bytes", input.display());
        let folder = self.folder.display().to_string();
        for refusal in results.iter().filter_map(|result| result.as_ref().err()) {
            assert!(refusal.to_string().starts_with(&folder), "no file is named in: {refusal}");
        }
        results.iter().any(Result::is_ok)
    }

    fn read(&self, part: Part, input: &Path) -> Vec<Result<()>> {
        let session = |spikes: &str, positions: &str, trials: &str| Source {
            path: self.folder.join(spikes),
            positions: Some(self.folder.join(positions)),
            trials: Some(self.folder.join(trials)),
            ..Source::default()
        };
        match part {
            Part::Bins => {
                let source = Source { path: input.to_owned(), ..Source::default() };
                let with_width = Source { bin_width: Some(0.05), ..source.clone() };
                let counts = source.open_for(&self.model, &[]).and_then(Opened::read_all).map(drop);
                vec![check(&source), check(&with_width), counts]
            }
            Part::Spikes => vec![check(&session("input", "positions", "trials"))],
            Part::Positions => {
                let source = session("spikes", "input", "trials");
                vec![check(&source), check(&Source { trials: None, ..source })]
            }
            Part::Trials => vec![check(&session("spikes", "positions", "input"))],
            Part::Cells => vec![read_cells(input), Frame::read(input).map(drop)],
        }
    }

    fn accepts_damaged(&self, random: &mut Random) -> bool {
        let (part, mut bytes) = self.format.seeds.choose(random).unwrap().clone();
        for _ in 0..*[1, 1, 1, 2, 2, 3, 5, 12].choose(random).unwrap() {
            (self.format.mutate)(&mut bytes, random);
        }
        self.accepts(part, &bytes)
    }
}

/// Reads a recording, and holds it to what the fit assumes.
fn check(source: &Source) -> Result<()> {
    let recording = source.read()?;
    assert!(recording.bin_width > 0.0 && !recording.units.is_empty());
    for trial in &recording.trials {
        let bins = trial.positions.len() / recording.axes;
        assert!(bins > 0 && trial.counts.len() == bins * recording.units.len());
        assert!(trial.counts.iter().all(|&count| count.is_nan() || count >= 0.0));
        assert!(!trial.positions.iter().any(|position| position.is_infinite()));
    }
    Ok(())
}

fn read_cells(input: &Path) -> Result<()> {
    let mut sheet = Sheet::open(input)?;
    while sheet.advance()? {
        for column in 0..sheet.header.len() {
            let numbers = [sheet.number(column), sheet.time(column)];
            assert!(numbers.into_iter().flatten().flatten().all(f64::is_finite));
            assert_eq!(sheet.label(column)?.is_none(), sheet.is_missing(column));
        }
    }
    Ok(())
}

#[test]
fn damaged_tables_are_read_or_refused() {
    const INPUTS: usize = 1500;
    let folder = tempfile::tempdir().unwrap();
    let mut random = Random::seed_from_u64(0);
    for format in [text(), parquet()] {
        let bench = Bench::new(folder.path(), format);
        assert!(bench.format.seeds.iter().all(|(part, bytes)| bench.accepts(*part, bytes)));
        let accepted = (0..INPUTS).filter(|_| bench.accepts_damaged(&mut random)).count();
        // Damage that is always refused, or never, would test little.
        assert!((INPUTS / 20..INPUTS * 19 / 20).contains(&accepted), "{accepted}");
    }
}

fn fuzz(format: Format) {
    const PATIENCE: Duration = Duration::from_secs(60);
    let setting = |name, default| std::env::var(name).map_or(default, |own| own.parse().unwrap());
    let duration = Duration::from_secs(setting("LGF_FUZZ_SECONDS", 60));
    let mut random = Random::seed_from_u64(setting("LGF_FUZZ_SEED", 1));
    let folder = tempfile::tempdir().unwrap().keep();
    println!("After a failure, its input is {}", folder.join("input").display());
    let bench = Bench::new(&folder, format);
    let (sender, verdicts) = sync_channel(1024);
    let worker = std::thread::spawn(move || {
        let began = Instant::now();
        while began.elapsed() < duration {
            sender.send(bench.accepts_damaged(&mut random)).unwrap();
        }
    });
    let [mut inputs, mut accepted] = [0_u64; 2];
    loop {
        match verdicts.recv_timeout(PATIENCE) {
            Ok(verdict) => (inputs, accepted) = (inputs + 1, accepted + u64::from(verdict)),
            Err(RecvTimeoutError::Timeout) => panic!("a reader hangs"),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    println!("{inputs} inputs, of which {accepted} were read and the rest refused");
    assert!(worker.join().is_ok(), "a reader failed");
    std::fs::remove_dir_all(folder).unwrap();
}

#[test]
#[ignore = "runs for LGF_FUZZ_SECONDS"]
fn fuzz_text() {
    fuzz(text());
}

#[test]
#[ignore = "runs for LGF_FUZZ_SECONDS"]
fn fuzz_parquet() {
    fuzz(parquet());
}
