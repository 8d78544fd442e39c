//! Times the harness on a sweep of many small tasks.
//!
//! ```text
//! cargo bench --bench sweep -- [TASKS] [--tenfold]
//! ```
//!
//! The tasks' compute time is that of a bare loop over the library on one thread, which draws each
//! replicate's states and counts and decodes them with both methods. The overhead is whatever more
//! `lgf run --threads 1` takes from start to exit: planning, drawing the models, scoring, storing,
//! Parquet and the report.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use lgf::{Bootstrap, Decoder, Lgf1, Method, Model};

/// The paper's model, with its two cheapest methods.
const SPEC: &str = "name = 'sweep'
model = { dimension = 6, neurons = 100, steps = 30 }
methods = [{ method = 'lgf1' }, { method = 'bootstrap', particles = 100 }]";
const STEPS: usize = 30;
const TASKS_PER_REPLICATE: usize = 2;
/// The bare loop takes turns among the models of so many replicates.
const MODELS: usize = 50;

struct Usage {
    seconds: f64,
    /// Known on Linux alone.
    peak_bytes: Option<f64>,
}

struct Sweep(tempfile::TempDir);

impl Sweep {
    fn new(tasks: usize) -> Self {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("a folder is made");
        let spec = format!("replicates = {}\n{SPEC}", tasks / TASKS_PER_REPLICATE);
        std::fs::write(folder.path().join("spec.toml"), spec).expect("the spec is written");
        Self(folder)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn lgf(&self, arguments: &str) -> Usage {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lgf"));
        command.args(arguments.split(' ')).current_dir(self.0.path());
        let began = Instant::now();
        let mut child =
            command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().expect("lgf starts");
        let mut peak_bytes = None;
        let status = loop {
            peak_bytes = peak_memory(child.id()).or(peak_bytes);
            match child.try_wait().expect("lgf can be waited for") {
                Some(status) => break status,
                None => std::thread::sleep(Duration::from_millis(10)),
            }
        };
        assert!(status.success(), "`lgf {arguments}` ended with {status}");
        Usage { seconds: began.elapsed().as_secs_f64(), peak_bytes }
    }

    fn model(&self, replicate: usize) -> Model {
        self.lgf(&format!("simulate spec.toml --replicate {replicate} --out drawn"));
        Model::read(self.path("drawn/model.toml")).expect("the model reads")
    }

    fn bare_seconds(&self, tasks: usize) -> f64 {
        let replicates = tasks / TASKS_PER_REPLICATE;
        let models: Vec<_> = (1..=MODELS.min(replicates)).map(|at| self.model(at)).collect();
        let methods: [Method; TASKS_PER_REPLICATE] =
            [Lgf1::default().into(), Bootstrap::new(100).into()];
        let began = Instant::now();
        for (seed, model) in (0..replicates as u64).zip(models.iter().cycle()) {
            let counts = model.simulate(STEPS, seed).expect("the model simulates").counts;
            for method in &methods {
                let decoder = Decoder::new(model, method.clone()).seed(seed).threads(1);
                black_box(decoder.decode(&counts).expect("the counts decode"));
            }
        }
        began.elapsed().as_secs_f64()
    }
}

fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let kibibytes = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(1024.0 * kibibytes.parse::<f64>().ok()?)
}

fn count_files(path: &Path) -> usize {
    let inside = |entry: std::io::Result<std::fs::DirEntry>| {
        count_files(&entry.expect("the folder can be listed").path())
    };
    path.read_dir().map_or(1, |entries| entries.map(inside).sum())
}

fn show(name: &str, usage: &Usage, remark: &str) {
    let memory = usage.peak_bytes.map(|bytes| format!("{:.0} MB", bytes / 1e6));
    println!("{name:<28} {:>8.2} s {:>8}   {remark}", usage.seconds, memory.unwrap_or_default());
}

fn main() {
    let words: Vec<String> = std::env::args().collect();
    let tasks = words.iter().find_map(|word| word.parse().ok()).unwrap_or(100_000);
    let sweep = Sweep::new(tasks);

    let bare = Usage { seconds: sweep.bare_seconds(tasks), peak_bytes: None };
    show("bare loop", &bare, &format!("{tasks} tasks"));
    let one = sweep.lgf("run spec.toml --threads 1 --out one");
    let overhead = 100.0 * (one.seconds / bare.seconds - 1.0);
    let files = count_files(&sweep.path("one"));
    show("one thread", &one, &format!("{overhead:.1}% overhead, {files} files"));
    let two = sweep.lgf("run spec.toml --threads 2 --out two");
    show("two threads", &two, &format!("{:.2} times as fast", one.seconds / two.seconds));
    show("rerun with nothing to do", &sweep.lgf("run spec.toml --threads 2 --out two"), "");

    if words.iter().any(|word| word == "--tenfold") {
        let large = Sweep::new(10 * tasks);
        let ten = large.lgf("run spec.toml --threads 2");
        let (ratio, files) = (ten.seconds / two.seconds, count_files(&large.path("results")));
        show("tenfold, two threads", &ten, &format!("{ratio:.1} times as long, {files} files"));
    }
}
