//! What this process may use.

use std::path::Path;
use std::sync::LazyLock;

use sysinfo::{CpuRefreshKind, MemoryRefreshKind, RefreshKind, System};

use crate::error::Error;
use crate::numeric::simd::Isa;

#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub threads: usize,
    /// Bytes for the tasks that run at one time.
    pub memory: f64,
}

pub const MAX_THREADS: usize = 4096;
/// The share of the memory limit that tasks may take. The rest is for the plan and the store.
pub const MEMORY_SHARE: f64 = 0.8;
/// `ulimit -u` counts threads. A run starts three for each that works, and the user has others.
const PROCESSES_PER_THREAD: usize = 4;

fn variable(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok().filter(|&value| value > 0)
}

/// A Slurm job may see all of its node's cores, and inherits the login shell's variables, so its
/// allocation has the last word.
pub fn default_threads() -> usize {
    let visible = std::thread::available_parallelism().map_or(1, Into::into);
    let wanted = match (variable("SLURM_CPUS_PER_TASK"), variable("SLURM_CPUS_ON_NODE")) {
        (Some(own), on_node) => own.min(on_node.unwrap_or(own)),
        (None, Some(on_node)) => on_node.min(visible),
        (None, None) => variable("RAYON_NUM_THREADS").unwrap_or(visible),
    };
    let allowed = soft_limit("Max processes").map(|limit| limit as usize / PROCESSES_PER_THREAD);
    wanted.min(allowed.unwrap_or(wanted)).max(1)
}

/// A share of the least that Slurm, the control group, `ulimit -v` and the machine allow.
pub fn default_memory() -> f64 {
    let per_cpu = variable("SLURM_MEM_PER_CPU").map(|each| {
        each.saturating_mul(
            variable("SLURM_CPUS_ON_NODE").or(variable("SLURM_CPUS_PER_TASK")).unwrap_or(1),
        )
    });
    // Of the two, one is inherited from the job that submitted this one. The smaller could refuse
    // work that fits, while the control group makes up for the larger.
    let slurm =
        variable("SLURM_MEM_PER_NODE").max(per_cpu).map(|mebibytes| mebibytes as f64 * 1_048_576.0);
    let system = System::new_with_specifics(
        RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()),
    );
    let machine =
        system.ok().map(|system| system.total_memory() as f64).filter(|&bytes| bytes > 0.0);
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = group_limit(&groups, Path::new("/sys/fs/cgroup"));
    // Some schedulers, Grid Engine among them, hold a job to its memory by its address space.
    let limits = [slurm, group, soft_limit("Max address space"), machine];
    MEMORY_SHARE * limits.into_iter().flatten().fold(f64::INFINITY, f64::min)
}

/// One of `ulimit`'s limits, by Linux's name for it.
fn soft_limit(name: &str) -> Option<f64> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    limits.split_once(name)?.1.split_whitespace().next()?.parse().ok()
}

/// The tightest memory limit on the listed control groups or their ancestors, in either version.
fn group_limit(groups: &str, root: &Path) -> Option<f64> {
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let file = if controllers.is_empty() { "memory.max" } else { "memory.limit_in_bytes" };
        let read = |group: &Path| {
            std::fs::read_to_string(root.join(controllers).join(group).join(file))
                .ok()?
                .trim()
                .parse()
                .ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(read).reduce(f64::min)
    });
    limits.reduce(f64::min)
}

pub fn too_many_threads(error: impl std::fmt::Display) -> Error {
    let advice = "use fewer, or raise `ulimit -u`";
    Error::invalid("--threads", format!("the threads cannot be started ({error}); {advice}"))
}

/// The processor's name and the instruction set in use.
pub fn processor() -> &'static str {
    static NAME: LazyLock<String> = LazyLock::new(|| {
        let system =
            System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
        let brand = system
            .iter()
            .flat_map(System::cpus)
            .next()
            .map(|cpu| cpu.brand().trim())
            .filter(|brand| !brand.is_empty());
        format!("{} ({})", brand.unwrap_or(std::env::consts::ARCH), Isa::active().name())
    });
    &NAME
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::write_file;

    #[test]
    fn the_tightest_ancestor_limits_a_control_group() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("job/memory.max", "5000\n"),
            ("job/step/memory.max", "max\n"),
            ("memory/old/memory.limit_in_bytes", "700\n"),
        ];
        files.iter().for_each(|(path, limit)| write_file(&root.path().join(path), limit).unwrap());
        assert_eq!(group_limit("0::/job/step\n", root.path()), Some(5000.0));
        assert_eq!(group_limit("4:cpu:/old\n3:memory:/old\n", root.path()), Some(700.0));
        assert_eq!(group_limit("0::/other\n", root.path()), None);
    }
}
