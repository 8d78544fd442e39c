//! The part for formula models: against a filter written for one model, and against the built-in kernels.

use std::path::Path;
use std::time::Instant;

use lgf::{Bootstrap, Lgf1, Method, Model};

use crate::Result;
use crate::cases::{Case, mise, read_cells};
use crate::contender::Decode;
use crate::options::Options;
use crate::parts::{beside_peers, print_heading, print_ratio, print_speedups, print_time};
use crate::peer::Peer;

const RATE: &str = "0.03 * exp(alpha + sum(beta * x))";

pub fn formulas(options: &Options) -> Result<()> {
    volatility(options)?;
    papers_model(options)
}

fn volatility(options: &Options) -> Result<()> {
    let rounds = options.rounds.unwrap_or(5);
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/models/volatility");
    let model = Model::read(folder.join("model.toml"))?;
    let case = Case { model, counts: read_cells(&folder.join("data.csv")), folder };
    let mut peers = [Peer::start("jax-volatility", &case, "exact", options.particles)?];
    let mut bootstrap = Decode::new(&case, Bootstrap::new(options.particles));
    let ([seconds], peer_seconds) = beside_peers(rounds, [&mut bootstrap], &mut peers)?;

    print_heading(&format!("volatility, {} particles", options.particles), rounds);
    let exact: Vec<Vec<f64>> = case.answer("exact").iter().map(|row| vec![row[0]]).collect();
    print_time("Bootstrap", &seconds, &case, mise(&bootstrap.means()?, &exact));
    print_time(peers[0].name, &peer_seconds[0], &case, peers[0].mise);
    print_speedups("Bootstrap", &seconds, &peers, &peer_seconds);
    Ok(())
}

fn papers_model(options: &Options) -> Result<()> {
    let matrices = Case::read("d6");
    let recognised = as_formulas(&matrices, RATE)?;
    // The same model, in a form that hides its family.
    let general = as_formulas(&matrices, &format!("max({RATE}, 0)"))?;
    let methods: [(&str, Method, usize); 2] = [
        ("LGF-1", Lgf1::default().into(), 21),
        ("Bootstrap", Bootstrap::new(options.particles).into(), 3),
    ];
    for (name, method, rounds) in methods {
        let rounds = options.rounds.unwrap_or(rounds);
        let [mut first, mut second, mut third] =
            [&matrices, &recognised, &general].map(|case| Decode::new(case, method.clone()));
        let ([of_matrices, of_recognised, of_general], _) =
            beside_peers(rounds, [&mut first, &mut second, &mut third], &mut [])?;

        println!("\nd6 as formulas, {name}, {rounds} rounds");
        print_ratio("Formulas over matrices", &of_recognised.over(&of_matrices));
        print_ratio("With the family hidden", &of_general.over(&of_matrices));
    }
    Ok(())
}

/// The case with this `mean` for each unit. Prints how long its text takes to read.
fn as_formulas(case: &Case, mean: &str) -> Result<Case> {
    let file: toml::Table = std::fs::read_to_string(case.folder.join("model.toml"))?.parse()?;
    let units = &file["observation"];
    let text = format!(
        "[states.x]\nsize = 6\ninitial = {}\nnext = 'normal(0.94 * x, sqrt(0.019))'\n\
         [observations.n]\ndistribution = 'poisson({mean})'\nparameters = {{ alpha = {}, beta = {} }}",
        file["initial"]["mean"], units["baseline"], units["tuning"]
    );
    let start = Instant::now();
    let model = Model::from_toml(&text)?;
    println!("Reading poisson({mean}) took {:.1} ms", 1e3 * start.elapsed().as_secs_f64());
    Ok(Case { folder: case.folder.clone(), model, counts: case.counts.clone() })
}
