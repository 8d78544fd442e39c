//! The benchmark's parts: who takes turns with whom, and which ratios are printed.

use lgf::{Bootstrap, Ekf, Guided, Importance, Lgf1, Lgf2, Method};

use crate::cases::{Case, mise};
use crate::contender::{Decode, Steps};
use crate::options::Options;
use crate::peer::Peer;
use crate::rounds::{Contender, Series, interleave};
use crate::{Result, drawn};

/// Two implementations of LGF-1 differ only by where Newton's method stops.
const LARGEST_DISAGREEMENT: f64 = 1e-10;

pub fn gaussian(options: &Options) -> Result<()> {
    let rounds = options.rounds.unwrap_or(21);
    let names: &[_] = match options.all_peers {
        true => &["eigen-lgf1", "numba-lgf1", "dynamax"],
        false => &["eigen-lgf1", "numba-lgf1"],
    };
    for name in &options.cases {
        let case = Case::read(name);
        let mut peers = start_peers(names, &case, 1)?;
        let mut ekf = Decode::new(&case, Ekf::default());
        let mut lgf2 = Decode::new(&case, Lgf2::default());
        let mut lgf1 = Decode::new(&case, Lgf1::default());
        let mut steps = Steps::new(&case, Lgf1::default());
        let ([ekf_seconds, lgf2_seconds, lgf1_seconds, steps_seconds], peer_seconds) =
            beside_peers(rounds, [&mut ekf, &mut lgf2, &mut lgf1, &mut steps], &mut peers)?;

        print_heading(&format!("{name}, Gaussian filters"), rounds);
        let posterior = case.answer("posterior");
        let lgf1_mise = mise(&lgf1.means()?, &posterior);
        print_time("LGF-1", &lgf1_seconds, &case, lgf1_mise);
        print_time("LGF-1, steps alone", &steps_seconds, &case, lgf1_mise);
        print_time("LGF-2", &lgf2_seconds, &case, mise(&lgf2.means()?, &posterior));
        print_time("EKF", &ekf_seconds, &case, mise(&ekf.means()?, &posterior));
        for (peer, seconds) in peers.iter().zip(&peer_seconds) {
            print_time(peer.name, seconds, &case, peer.mise);
        }
        print_speedups("LGF-1", &lgf1_seconds, &peers, &peer_seconds);
        print_speedups("LGF-1's steps alone", &steps_seconds, &peers, &peer_seconds);
        print_ratio("LGF-2 over LGF-1", &lgf2_seconds.over(&lgf1_seconds));
        print_ratio("EKF over LGF-1", &ekf_seconds.over(&lgf1_seconds));
    }
    Ok(())
}

pub fn families(options: &Options) -> Result<()> {
    let rounds = options.rounds.unwrap_or(21);
    let folder = tempfile::tempdir()?;
    for name in &options.cases {
        let case = Case::read(name);
        let of_family = |keys| drawn::of_family(folder.path(), &case, keys);
        let cases = [
            of_family("family = 'bernoulli'")?,
            of_family("family = 'poisson'")?,
            of_family("family = 'negative_binomial'\ndispersion = 5.0")?,
        ];
        let mut filters = cases.each_ref().map(|case| Decode::new(case, Lgf1::default()));
        let contenders = filters.each_mut().map(|filter| filter as &mut dyn Contender);
        let ([bernoulli, poisson, negative_binomial], _) =
            beside_peers(rounds, contenders, &mut [])?;

        println!("\n{name}, LGF-1 by family, {rounds} rounds");
        print_ratio("Bernoulli over Poisson", &bernoulli.over(&poisson));
        print_ratio("Negative binomial over Poisson", &negative_binomial.over(&poisson));
    }
    Ok(())
}

pub fn particles(options: &Options) -> Result<()> {
    let rounds = options.rounds.unwrap_or(3);
    let names: &[_] = match options.all_peers {
        true => &["eigen", "jax", "cuthbert", "particles"],
        false => &["eigen"],
    };
    for name in &options.cases {
        let case = Case::read(name);
        let mut peers = start_peers(names, &case, options.particles)?;
        let mut bootstrap = Decode::new(&case, Bootstrap::new(options.particles));
        let ([seconds], peer_seconds) = beside_peers(rounds, [&mut bootstrap], &mut peers)?;

        print_heading(&format!("{name}, {} particles", options.particles), rounds);
        let own_mise = mise(&bootstrap.means()?, &case.answer("posterior"));
        print_time("Bootstrap", &seconds, &case, own_mise);
        for (peer, seconds) in peers.iter().zip(&peer_seconds) {
            print_time(peer.name, seconds, &case, peer.mise);
        }
        print_speedups("Bootstrap", &seconds, &peers, &peer_seconds);
    }
    Ok(())
}

pub fn sizes(options: &Options) -> Result<()> {
    let rounds = options.rounds.unwrap_or(9);
    let folder = tempfile::tempdir()?;
    println!("\neigen-lgf1 over LGF-1, {rounds} rounds; times are µs a step");
    println!(
        "{:>4} {:>5} {:>9} {:>11}   {:<22} over the steps alone",
        "d", "N", "LGF-1", "eigen-lgf1", "over LGF-1"
    );
    for (dimension, neurons) in chosen_sizes(options) {
        let case = drawn::of_size(folder.path(), dimension, neurons)?;
        let mut lgf1 = Decode::new(&case, Lgf1::default());
        let mut steps = Steps::new(&case, Lgf1::default());
        drawn::write_table(&case.folder.join("lgf1.csv"), &lgf1.means()?)?;
        let mut eigen = Peer::start("eigen-lgf1", &case, "lgf1", 1)?;
        let ([lgf1_seconds, eigen_seconds, steps_seconds], _) =
            beside_peers(rounds, [&mut lgf1, &mut eigen, &mut steps], &mut [])?;
        if eigen.mise > LARGEST_DISAGREEMENT {
            let size = format!("d = {dimension}, N = {neurons}");
            return Err(format!("at {size}, the means differ by a MISE of {:e}", eigen.mise).into());
        }
        println!(
            "{dimension:>4} {neurons:>5} {:>9.2} {:>11.2}   {:<22} {}",
            microseconds_a_step(&lgf1_seconds, &case),
            microseconds_a_step(&eigen_seconds, &case),
            eigen_seconds.over(&lgf1_seconds),
            eigen_seconds.over(&steps_seconds),
        );
    }
    Ok(())
}

/// Pairs of d and N. The default is no full grid, as the peer is compiled anew for each pair.
fn chosen_sizes(options: &Options) -> Vec<(usize, usize)> {
    let grid = |dimensions: &[usize], neurons: &[usize]| -> Vec<_> {
        neurons.iter().flat_map(|&n| dimensions.iter().map(move |&d| (d, n))).collect()
    };
    let every_dimension: Vec<usize> = (1..=30).collect();
    match (options.dimensions.as_deref(), options.neurons.as_deref()) {
        (None, None) => {
            [grid(&every_dimension, &[100]), grid(&[2, 6, 12, 30], &[25, 400])].concat()
        }
        (dimensions, neurons) => {
            grid(dimensions.unwrap_or(&every_dimension), neurons.unwrap_or(&[100]))
        }
    }
}

pub fn methods(options: &Options) -> Result<()> {
    let rounds = options.rounds.unwrap_or(3);
    let mut methods: Vec<(&str, Method)> = vec![
        ("lgf1", Lgf1::default().into()),
        ("lgf2 closed", Lgf2::default().into()),
        ("lgf2 fully exponential", Lgf2::fully_exponential(1e4).into()),
        ("lgf2 window 4", Lgf2::with_window(4).into()),
        ("lgf2 window 16", Lgf2::with_window(16).into()),
        ("ekf", Ekf::default().into()),
        ("importance", Importance::default().into()),
        ("guided 1e6", Guided::new(1_000_000).into()),
        ("bootstrap 1e2", Bootstrap::new(100).into()),
        ("bootstrap 1e5", Bootstrap::new(100_000).into()),
        ("bootstrap 1e6", Bootstrap::new(1_000_000).into()),
        ("bootstrap 1e7", Bootstrap::new(10_000_000).into()),
    ];
    methods.retain(|(name, _)| name.contains(&options.only));
    if methods.is_empty() {
        return Err(format!("no method's name contains `{}`", options.only).into());
    }
    for name in &options.cases {
        let case = Case::read(name);
        let mut filters: Vec<_> =
            methods.iter().map(|(_, method)| Decode::new(&case, method.clone())).collect();
        let mut contenders: Vec<_> =
            filters.iter_mut().map(|filter| filter as &mut dyn Contender).collect();
        let seconds = interleave(rounds, &mut contenders)?;

        print_heading(&format!("{name}, methods"), rounds);
        let posterior = case.answer("posterior");
        for (((name, _), filter), seconds) in methods.iter().zip(&filters).zip(&seconds) {
            print_time(name, seconds, &case, mise(&filter.means()?, &posterior));
        }
    }
    Ok(())
}

fn start_peers(names: &[&'static str], case: &Case, particles: usize) -> Result<Vec<Peer>> {
    names.iter().map(|name| Peer::start(name, case, "posterior", particles)).collect()
}

/// The seconds of the named contenders, and then of the peers, from the same rounds.
pub fn beside_peers<const NAMED: usize>(
    rounds: usize,
    named: [&mut dyn Contender; NAMED],
    peers: &mut [Peer],
) -> Result<([Series; NAMED], Vec<Series>)> {
    let mut contenders: Vec<&mut dyn Contender> = Vec::new();
    contenders.extend(named.map(|contender| contender as &mut dyn Contender));
    contenders.extend(peers.iter_mut().map(|peer| peer as &mut dyn Contender));
    let mut seconds = interleave(rounds, &mut contenders)?.into_iter();
    let named_seconds = std::array::from_fn(|_| seconds.next().expect("each has a series"));
    Ok((named_seconds, seconds.collect()))
}

fn microseconds_a_step(seconds: &Series, case: &Case) -> f64 {
    1e6 * seconds.median() / case.counts.len() as f64
}

pub fn print_heading(title: &str, rounds: usize) {
    let title = format!("{title}, {rounds} rounds");
    println!("\n{title:<40} {:>10} {:>12} {:>9}", "seconds", "µs a step", "MISE");
}

pub fn print_time(name: &str, seconds: &Series, case: &Case, mise: f64) {
    let a_step = microseconds_a_step(seconds, case);
    println!("  {name:<38} {:>10.3e} {a_step:>12.2} {mise:>9.1e}", seconds.median());
}

pub fn print_ratio(name: &str, ratio: &Series) {
    println!("  {name:<50} {ratio}");
}

/// Each peer's time over ours. The peer with the least median time is marked as the fastest.
pub fn print_speedups(name: &str, seconds: &Series, peers: &[Peer], peer_seconds: &[Series]) {
    let least = peer_seconds.iter().map(Series::median).fold(f64::INFINITY, f64::min);
    for (peer, theirs) in peers.iter().zip(peer_seconds) {
        let mark = if peers.len() > 1 && theirs.median() == least { " (fastest)" } else { "" };
        print_ratio(&format!("{}{mark} over {name}", peer.name), &theirs.over(seconds));
    }
}
