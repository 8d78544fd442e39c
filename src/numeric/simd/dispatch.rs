//! The way into a kernel.

/// Calls a kernel `fn name<S: Simd>(_: S, ..)` with the [active](super::Isa::active) instruction set.
/// `name[size](..)` calls `name::<S, SIZE>`, which is compiled for each size from 1 to 8.
///
/// Each use has its own entry points, so a profiler lists a kernel under its caller's name. The
/// arguments get names, so that they reach it in registers: a closure would hold them in memory.
macro_rules! dispatch {
    ($kernel:ident $([$size:expr])? ($($argument:expr),* $(,)?)) => {
        $crate::numeric::simd::dispatch!(
            @name $kernel [$($size)?] [] [a A b B c C d D e E] $($argument,)*
        )
    };

    // Gives each argument the next spare name and type.
    (@name $kernel:ident $size:tt [$($named:tt)*] [$name:ident $type:ident $($spare:tt)*]
     $argument:expr, $($rest:expr,)*) => {
        $crate::numeric::simd::dispatch!(
            @name $kernel $size [$($named)* ($name $type $argument)] [$($spare)*] $($rest,)*
        )
    };
    (@name $kernel:ident [] [$(($name:ident $type:ident $argument:expr))*] $spare:tt) => {
        $crate::numeric::simd::dispatch!(
            @choose simd [$(($name $type $argument))*] $kernel(simd, $($name),*)
        )
    };
    (@name $kernel:ident [$size:expr] [$(($name:ident $type:ident $argument:expr))*] $spare:tt) => {
        $crate::numeric::simd::dispatch!(
            @choose simd [(size Size $size) $(($name $type $argument))*] match size {
                1 => $kernel::<_, 1>(simd, $($name),*),
                2 => $kernel::<_, 2>(simd, $($name),*),
                3 => $kernel::<_, 3>(simd, $($name),*),
                4 => $kernel::<_, 4>(simd, $($name),*),
                5 => $kernel::<_, 5>(simd, $($name),*),
                6 => $kernel::<_, 6>(simd, $($name),*),
                7 => $kernel::<_, 7>(simd, $($name),*),
                _ => $kernel::<_, 8>(simd, $($name),*),
            }
        )
    };

    (@choose $simd:ident [$(($name:ident $type:ident $argument:expr))*] $call:expr) => {{
        use $crate::numeric::simd::{Isa, dispatch};
        #[allow(unsafe_code, unused_unsafe)]
        match (Isa::active(), $($argument),*) {
            #[cfg(target_arch = "x86_64")]
            (Isa::Avx512($simd), $($name),*) => {
                dispatch!(@enter target_feature(enable = "avx512f,avx2,fma"), [$($name $type)*] $call)
            }
            #[cfg(target_arch = "x86_64")]
            (Isa::Avx2($simd), $($name),*) => {
                dispatch!(@enter target_feature(enable = "avx2,fma"), [$($name $type)*] $call)
            }
            (Isa::Portable($simd), $($name),*) => {
                dispatch!(@enter inline(never), [$($name $type)*] $call)
            }
        }
    }};
    (@enter $attribute:meta, [$($name:ident $type:ident)*] $call:expr) => {{
        #[$attribute]
        fn vectorised<T, $($type),*>($($name: $type,)* kernel: impl FnOnce($($type),*) -> T) -> T {
            kernel($($name),*)
        }
        // SAFETY: the arm that leads here holds the proof that the processor has these features.
        unsafe { vectorised($($name,)* #[inline(always)] move |$($name),*| $call) }
    }};
}
pub(crate) use dispatch;
