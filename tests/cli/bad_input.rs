//! Bad input gets exit status 2 and a message with the place and the fix, before any work starts.

use crate::decode::{DECODE, desk_with};
use crate::desk::Desk;
use crate::run::SWEEP;

#[test]
fn faults_in_a_spec() {
    let faults: &[(&str, &str, &[&str])] = &[
        ("replicates", "replicats", &["spec.toml, line 3", "the nearest is `replicates`"]),
        ("neurons", "nuerons", &["line 4", "the nearest is `neurons`"]),
        ("dimension", "dimensions", &["line 5", "the nearest is `dimension`"]),
        ("\"lgf1\"", "\"lfg1\"", &["line 9", "the nearest is `lgf1`"]),
        ("particles = [", "partcles = [", &["line 13", "the nearest is `particles`"]),
        ("label", "lable", &["line 14", "the nearest is `label`"]),
        ("\"lgf1\"", "\"lgf1\"\nparticles = 5", &["line 10", "not an option of `lgf1`"]),
        ("[100, 1000]", "[100, 0]", &["line 13", "choose from 1"]),
        ("[100, 1000]", "[100, 1e2]", &["line 13", "twice"]),
        ("[100, 1000]", "2.5", &["line 13", "a whole number"]),
        ("[100, 1000]", "{ by_dimension = { 2 = 5 } }", &["no value for dimension 3"]),
        ("[100, 400]", "[10]", &["line 5", "cannot be reached", "53 or more"]),
        ("[100, 400]", "[nan]", &["line 5", "`grid.gamma`"]),
        ("[2, 3]", "[]", &["line 5", "empty list"]),
        ("steps = 8", "steps = 8, noise = -1", &["line 4", "`model.noise`"]),
        ("runs = 3", "runs = 0", &["line 6", "`reference.runs`"]),
        ("\"lgf1\"", "\"no_spikes\"\nsmooth = true", &["line 10", "has no smoother", "`lgf1`"]),
        ("\"sweep\"", "\"../outside\"", &["line 2", "cannot name a file"]),
        ("\"sweep\"", "\"store\"", &["line 2", "choose another"]),
        ("\"sweep\"", "\"sweep", &["line 2", "not valid TOML"]),
        ("replicates = 2", "format_version = 9", &["update lgf"]),
        ("replicates = 2", "replicates = 9e12", &["the limit is"]),
        (
            "[2, 3]",
            "{ from = 1, to = 900, step = 1 }, noise = { from = 1, to = 2, points = 9000 }",
            &["16200000 cells"],
        ),
        (
            "label = \"PF\"",
            "[[figures]]\nname = 'f'\nx = 'dimenson'\ny = 'seconds'",
            &["line 16", "the nearest is `dimension`"],
        ),
    ];
    for (sound, faulty, parts) in faults {
        let desk = Desk::with_spec(&SWEEP.replacen(sound, faulty, 1));
        desk.refuses("run spec.toml", parts);
        assert!(!desk.path("results").exists());
    }
}

#[test]
fn faults_on_the_command_line() {
    let desk = Desk::with_spec(SWEEP);
    desk.refuses("run absent.toml", &["absent.toml"]);
    desk.refuses("run spec.toml spec.toml", &["also named"]);
    desk.refuses(
        "run spec.toml --set model.step=3",
        &["--set 'model.step=3'", "the nearest is `steps`"],
    );
    desk.refuses("run spec.toml --set replicates", &["KEY=VALUE"]);
    desk.refuses("run spec.toml --shard 0/4", &["1 ≤ I ≤ N"]);
    desk.refuses(
        "run spec.toml --set reference.particles=1e9 --memory 4",
        &["needs about", "--memory"],
    );
    desk.refuses("simulate --set grid.steps=5 --steps 9", &["--steps", "`grid.steps`"]);
    desk.refuses("report .", &["has no results"]);
    desk.refuses("status .", &["has no experiments"]);
    assert!(!desk.path("results").exists());
}

#[test]
fn faults_in_a_model_its_counts_or_the_method() {
    let faults: &[(&str, &str, &str, &[&str])] = &[
        (
            "model.toml",
            "transition =",
            "transitions =",
            &["model.toml, line 7", "the nearest is `transition`"],
        ),
        (
            "model.toml",
            "[0.94, 0.0, 0.0,",
            "[0.94, 0.0,",
            &["line 8", "has 5 values; each row needs 6"],
        ),
        ("model.toml", "[0.019, 0.0,", "[-0.019, 0.0,", &["`dynamics.noise`", "not a covariance"]),
        ("model.toml", "[0.019, 0.0,", "[0.019, 0.001,", &["must be symmetric"]),
        ("model.toml", "0.94", "nan", &["line 8", "finite"]),
        ("model.toml", "\"poisson\"", "\"poison\"", &["`poisson`"]),
        ("model.toml", "bin_width = 0.03", "bin_width = 0", &["line 1", "positive"]),
        (
            "counts.csv",
            "\n0,",
            "\n-1,",
            &["counts.csv, line", "column `n001`", "cannot be negative"],
        ),
        ("counts.csv", "\n0,", "\n0.5,", &["column `n001`", "rates"]),
        ("counts.csv", "\n0,", "\n", &["has 99 cells"]),
    ];
    for (file, sound, faulty, parts) in faults {
        let (desk, _) = desk_with("d6");
        desk.write(file, desk.read(file).replacen(sound, faulty, 1));
        desk.refuses(&format!("{DECODE} --method lgf1 --out out.csv"), parts);
        assert!(!desk.path("out.csv").exists());
    }
    let (desk, _) = desk_with("d6");
    desk.refuses(
        &format!("{DECODE} --method boostrap"),
        &["--method", "the nearest is `bootstrap`"],
    );
    desk.refuses(&format!("{DECODE} --method bootstrap --particles -5"), &["--particles"]);
    desk.refuses(&format!("{DECODE} --method no_spikes --smooth"), &["--smooth", "no smoother"]);
    desk.refuses(&format!("{DECODE} --method lgf1 --out counts.csv"), &["overwritten"]);
    desk.refuses(&format!("{DECODE} --method lgf1 --out a.csv --summary ./a.csv"), &["also --out"]);
    desk.refuses(&format!("{DECODE} --method lgf1 --set path=other.csv"), &["--set path"]);
}
