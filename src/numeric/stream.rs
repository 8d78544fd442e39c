//! Random streams, which come from names and never from the order in which work is done.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// A node in a tree of independent random streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream(u64);

impl Stream {
    pub fn from_seed(seed: u64) -> Self {
        Self(seed).named("lgf")
    }

    /// From a hash of the names, made elsewhere.
    pub fn from_key(key: [u8; 16]) -> Self {
        Self(u128::from_le_bytes(key) as u64)
    }

    pub fn named(self, name: &str) -> Self {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&self.0.to_le_bytes()).update(name.as_bytes());
        let mut first = [0; 8];
        hasher.finalize_xof().fill(&mut first);
        Self(u64::from_le_bytes(first))
    }

    /// The child with this number: output `index` of SplitMix64, cheap enough for inner loops.
    #[inline(always)]
    pub fn numbered(self, index: usize) -> Self {
        let stride = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let bits = self.0.wrapping_add(stride);
        let bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(bits ^ (bits >> 31))
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.0
    }

    /// The stream's single draw from [0, 1).
    #[inline(always)]
    pub fn uniform(self) -> f64 {
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    pub fn generator(self) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.0)
    }
}
