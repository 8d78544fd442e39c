//! Random sessions, against counting in whole microseconds.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::*;
use crate::model::Model;

fn seconds(microseconds: u64) -> String {
    format!("{}.{:06}", microseconds / 1_000_000, microseconds % 1_000_000)
}

#[test]
fn a_fit_and_a_decoding_get_the_counts_that_whole_numbers_give() {
    for seed in 0..40 {
        let mut random = Random::seed_from_u64(seed);
        let width = 1000 * random.random_range(1..60);
        let origin = [0, 4_397_031_700, 1_700_000_000_000_000][seed as usize % 3];
        // On a grid of half a millisecond, many spikes are on an edge.
        let mut time = |from: u64, to: u64| origin + 500 * random.random_range(2 * from..2 * to);
        let spikes: Vec<[u64; 2]> = (0..600).map(|spike| [spike % 2, time(0, 3000)]).collect();
        let trials = [0, 1000, 2000]
            .map(|start| [time(start, start + 300), time(start + 600, start + 1000)]);

        let count = |start: u64, unit: u64| {
            let bin = start..start + width;
            spikes.iter().filter(|[own, time]| *own == unit && bin.contains(time)).count() as f64
        };
        let bins = |[start, stop]: [u64; 2]| {
            (0..(stop - start) / width).map(move |bin| start + bin * width)
        };
        let expected: Vec<f64> = trials
            .into_iter()
            .flat_map(bins)
            .flat_map(|start| [count(start, 0), count(start, 1)])
            .collect();

        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, header: &str, rows: Vec<String>| {
            let path = folder.path().join(name);
            std::fs::write(&path, format!("{header}\n{}\n", rows.join("\n"))).unwrap();
            path
        };
        let spike_rows = spikes.iter().map(|[unit, time]| format!("{unit},{}", seconds(*time)));
        let track_rows =
            (0..=300).map(|sample| format!("{},{sample}", seconds(origin + 10_000 * sample)));
        let source = Source {
            path: write("spikes.csv", "unit,time", spike_rows.collect()),
            trials: Some(write(
                "trials.csv",
                "start,stop",
                trials.map(|span| span.map(seconds).join(",")).into(),
            )),
            bin_width: Some(width as f64 / 1e6),
            ..Source::default()
        };
        let positions = Some(write("track.csv", "time,x", track_rows.collect()));
        let fitted = Source { positions, ..source.clone() }.read().unwrap();
        let counts = fitted.trials.iter().flat_map(|trial| &trial.counts);
        assert!(counts.map(|&count| f64::from(count)).eq(expected.iter().copied()), "seed {seed}");

        let model = Model::from_toml(&format!(
            "bin_width = {}
            initial.mean = [0.0]
            dynamics = {{ transition = [[1.0]], noise = [[1.0]] }}
            observation = {{ units = ['0', '1'], baseline = [1.0, 2.0], tuning = [[1.0], [-0.5]] }}",
            seconds(width)
        ))
        .unwrap();
        let decoded = source.open_for(&model, &[]).and_then(Opened::read_all).unwrap();
        assert!(decoded.trials.iter().flat_map(|trial| &trial.counts).eq(&expected), "seed {seed}");
        let times = decoded.trials.iter().flat_map(|trial| &trial.times);
        let starts = trials.into_iter().flat_map(bins).map(|start| start as f64 / 1e6);
        assert!(times.zip(starts).all(|(time, start)| (time - start).abs() < 1e-6), "seed {seed}");
    }
}
