//! The choice of instruction set, made at run time because the nodes of a cluster differ.

use std::sync::OnceLock;

use super::portable::Portable;
#[cfg(target_arch = "x86_64")]
use super::{avx2::Avx2, avx512::Avx512};

/// An instruction set that the kernels are compiled for, and that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    Portable(Portable),
}

#[cfg(test)]
thread_local! {
    static FORCED: std::cell::Cell<Option<Isa>> = const { std::cell::Cell::new(None) };
}

impl Isa {
    /// The environment variable that overrides the choice.
    pub const VARIABLE: &str = "LGF_ISA";

    const PORTABLE: Self = Self::Portable(Portable);

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            Self::Portable(_) => "portable",
        }
    }

    /// Whether fused multiply-adds are done in software, which is about 100 times slower.
    pub fn is_emulated(self) -> bool {
        #[cfg(any(target_arch = "x86_64", target_arch = "x86"))]
        return self == Self::PORTABLE && !is_x86_feature_detected!("fma");
        #[cfg(not(any(target_arch = "x86_64", target_arch = "x86")))]
        false
    }

    /// Those that this processor has, fastest first.
    pub fn supported() -> impl Iterator<Item = Self> {
        let all = [
            #[cfg(target_arch = "x86_64")]
            Avx512::detect().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Self::Avx2),
            Some(Self::PORTABLE),
        ];
        all.into_iter().flatten()
    }

    /// The one that [`Self::VARIABLE`] names if the processor has it, or else the fastest.
    #[inline(always)]
    pub fn active() -> Self {
        #[cfg(test)]
        if let Some(isa) = FORCED.get() {
            return isa;
        }
        static CHOSEN: OnceLock<Isa> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            let wanted = std::env::var(Self::VARIABLE).unwrap_or_default();
            let named = Self::supported().find(|isa| isa.name() == wanted);
            named.or(Self::supported().next()).unwrap_or(Self::PORTABLE)
        })
    }

    /// Runs `job` on each supported instruction set, checks that all agree, and returns the result.
    #[cfg(test)]
    pub fn same_on_all<T: PartialEq>(job: impl Fn() -> T) -> T {
        let run = |isa| {
            FORCED.set(Some(isa));
            let result = job();
            FORCED.set(None);
            result
        };
        let portable = run(Self::PORTABLE);
        for isa in Self::supported().filter(|&isa| isa != Self::PORTABLE) {
            assert!(run(isa) == portable, "{isa:?} differs from portable code");
        }
        portable
    }
}
