//! Zeroed, aligned storage for particles.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

use super::simd::Line;

/// A large buffer is mapped, so that the threads that use its pages also bring them in, as huge
/// pages where the system has them.
pub enum Buffer {
    Small(Vec<Line>),
    Mapped(MmapMut),
}

impl Buffer {
    pub fn zeros(lines: usize) -> std::io::Result<Self> {
        const HUGE_PAGE: usize = 2 << 20;
        let bytes = lines.saturating_mul(size_of::<Line>());
        if bytes < HUGE_PAGE {
            return Ok(Self::Small(vec![Line::default(); lines]));
        }
        let map = MmapMut::map_anon(bytes)?;
        // Only a hint: a kernel without huge pages refuses it, and nothing is lost but speed.
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage);
        Ok(Self::Mapped(map))
    }
}

impl Deref for Buffer {
    type Target = [Line];

    fn deref(&self) -> &[Line] {
        match self {
            Self::Small(lines) => lines,
            Self::Mapped(map) => bytemuck::cast_slice(map),
        }
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [Line] {
        match self {
            Self::Small(lines) => lines,
            Self::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }
}
