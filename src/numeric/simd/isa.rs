//! The choice of instruction set, made at run time because the nodes of a cluster differ.

use std::sync::OnceLock;

/// An instruction set that the kernels are compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isa {
    Avx512,
    Avx2,
    Portable,
}

#[cfg(test)]
thread_local! {
    static FORCED: std::cell::Cell<Option<Isa>> = const { std::cell::Cell::new(None) };
}

impl Isa {
    /// The environment variable that overrides the choice.
    pub const VARIABLE: &str = "LGF_ISA";

    pub fn name(self) -> &'static str {
        match self {
            Self::Avx512 => "avx512",
            Self::Avx2 => "avx2",
            Self::Portable => "portable",
        }
    }

    #[inline]
    pub fn is_supported(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => is_x86_feature_detected!("avx512f") && Self::Avx2.is_supported(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
            _ => self == Self::Portable,
        }
    }

    /// Those that this processor has, fastest first.
    pub fn supported() -> impl Iterator<Item = Self> {
        let all = [Self::Avx512, Self::Avx2, Self::Portable];
        all.into_iter().filter(|isa| isa.is_supported())
    }

    /// The one that [`Self::VARIABLE`] names if the processor has it, or else the fastest.
    #[inline]
    pub fn active() -> Self {
        #[cfg(test)]
        if let Some(isa) = FORCED.get() {
            return isa;
        }
        static CHOSEN: OnceLock<Isa> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            let wanted = std::env::var(Self::VARIABLE).unwrap_or_default();
            let named = Self::supported().find(|isa| isa.name() == wanted);
            named.or(Self::supported().next()).unwrap_or(Self::Portable)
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
        let portable = run(Self::Portable);
        for isa in Self::supported().filter(|&isa| isa != Self::Portable) {
            assert!(run(isa) == portable, "{isa:?} differs from portable code");
        }
        portable
    }
}
