//! What a process may use: Slurm's allocation, and a login node's limit on threads.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

use std::process::Command;

use crate::desk::{Desk, printed};
use crate::stand_in::on_node;
use crate::watch::SMALL;

fn forecast(variables: &[(&str, &str)], options: &str) -> String {
    let desk = Desk::with_spec(SMALL);
    let mut run = desk.command(&format!("run spec.toml --dry-run {options}"));
    printed(0, run.env_clear().envs(variables.iter().copied()).output().unwrap()).0
}

#[test]
fn the_allocation_beats_inherited_variables() {
    let cases: [(&[_], _); 4] = [
        (&[("RAYON_NUM_THREADS", "3")], "on 3 threads"),
        (&[("RAYON_NUM_THREADS", "1"), ("SLURM_CPUS_PER_TASK", "16")], "on 16 threads"),
        (&[("RAYON_NUM_THREADS", "9"), ("SLURM_CPUS_ON_NODE", "1")], "on 1 thread"),
        (&[("SLURM_CPUS_PER_TASK", "16"), ("SLURM_CPUS_ON_NODE", "2")], "on 2 threads"),
    ];
    for (variables, expected) in cases {
        let forecast = forecast(variables, "");
        assert!(forecast.contains(expected), "{variables:?}: {forecast}");
    }
    let memory =
        [("SLURM_MEM_PER_NODE", "100"), ("SLURM_MEM_PER_CPU", "250"), ("SLURM_CPUS_ON_NODE", "2")];
    let forecast = forecast(&memory, "--set \"methods=[{method='bootstrap',particles=1e9}]\"");
    assert!(forecast.contains("0.42 GB may be used"), "{forecast}");
}

#[test]
fn light_commands_start_no_thread_even_to_fit_a_recording() {
    let desk = Desk::with_spec(SMALL);
    desk.succeeds("run spec.toml");
    desk.write(
        "fit.toml",
        "name = 'fit'\nrecording.simulated = true\nmethods = [{ method = 'lgf1' }]",
    );
    for arguments in ["status results", "submit spec.toml fit.toml --dry-run", "simulate fit.toml"]
    {
        let mut command = on_node(&desk, arguments);
        command.envs([("THREAD_LIMIT", "0"), ("RAYON_NUM_THREADS", "128")]);
        printed(0, command.output().unwrap());
    }
}

#[test]
fn the_default_threads_stay_within_ulimit() {
    let desk = Desk::with_spec(SMALL);
    desk.succeeds("run spec.toml");
    for arguments in ["report results", "merge results --out merged"] {
        let lgf = on_node(&desk, arguments);
        let mut shell = Command::new("bash");
        shell
            .args(["-c", "ulimit -u 7; exec \"$@\"", "-"])
            .arg(lgf.get_program())
            .args(lgf.get_args());
        shell.envs(lgf.get_envs().filter_map(|(name, value)| Some((name, value?))));
        shell.envs([("THREAD_LIMIT", "7"), ("RAYON_NUM_THREADS", "128")]);
        printed(0, shell.current_dir(desk.path("")).output().unwrap());
    }
}

#[test]
fn a_run_that_cannot_start_a_thread_says_so() {
    for limit in 0..5 {
        let desk = Desk::with_spec(SMALL);
        let mut run = on_node(&desk, "run spec.toml --threads 2");
        let (_, message) = printed(2, run.env("THREAD_LIMIT", limit.to_string()).output().unwrap());
        assert!(message.contains("--threads") && message.contains("ulimit -u"), "{message}");
    }
}
