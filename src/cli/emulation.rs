//! The warning for a processor on which the kernels are very slow.

use super::console::{duration, note};
use crate::numeric::simd::Isa;

/// About how many times longer the kernels take when fused multiply-adds are done in software.
const SLOWDOWN: f64 = 100.0;
/// A run that ends sooner than this is not worth moving to another machine.
const LONG_SECONDS: f64 = 10.0;

/// Warns if this processor makes a long run of work that usually takes `forecast_seconds`.
pub fn warn_if_slow(forecast_seconds: f64) {
    if let Some(warning) = warning(Isa::active().is_emulated(), forecast_seconds) {
        note!("warning: {warning}");
    }
}

fn warning(is_emulated: bool, forecast_seconds: f64) -> Option<String> {
    let slowed_seconds = SLOWDOWN * forecast_seconds;
    (is_emulated && slowed_seconds > LONG_SECONDS).then(|| {
        format!(
            "this processor lacks FMA instructions, so the work may take {SLOWDOWN} times as long, \
             roughly {}; use a newer node, or expose FMA and AVX2 to the virtual machine",
            duration(slowed_seconds)
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_long_run_without_fma_gets_a_warning() {
        assert_eq!(warning(false, 1e6), None);
        assert_eq!(warning(true, 0.0), None);
        assert_eq!(warning(true, 0.09), None);
        assert!(warning(true, 0.11).unwrap().contains("roughly 11 s;"));
    }
}
