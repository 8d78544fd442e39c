//! The particle filters.

use lgf::{Bootstrap, Decoder, Resampling};

use crate::cases::Case;

pub const SCHEMES: [Resampling; 4] =
    [Resampling::Systematic, Resampling::Stratified, Resampling::Multinomial, Resampling::Residual];

pub fn bootstrap(particles: usize, resampling: Resampling, ess_threshold: f64) -> Bootstrap {
    let mut options = Bootstrap::new(particles);
    (options.resampling, options.ess_threshold) = (resampling, ess_threshold);
    options
}

#[test]
fn the_numbers_depend_on_the_seed_and_not_on_the_threads() {
    let case = Case::read("missing-counts");
    let pool = rayon::ThreadPoolBuilder::new().num_threads(5).build().unwrap();
    for (scheme, threshold) in SCHEMES.into_iter().zip([1.0, 0.3, 1.0, 0.6]) {
        let decoder = Decoder::new(&case.model, bootstrap(7001, scheme, threshold));
        let decode = |seed, threads| {
            pool.install(|| {
                decoder.clone().seed(seed).threads(threads).decode(&case.counts).unwrap()
            })
        };
        assert_eq!(decode(1, 1), decode(1, 5));
        assert_ne!(decode(1, 1).mean, decode(2, 1).mean);
    }
}
