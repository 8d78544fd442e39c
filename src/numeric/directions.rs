//! The direction numbers of a Sobol sequence, in any dimension.

use super::Stream;

/// Joe and Kuo's (2008) first numbers for the polynomials up to degree 6, chosen so that pairs of
/// coordinates are even. Any odd mₖ below 2ᵏ make a Sobol sequence, and later ones are arbitrary.
const FIRST_NUMBERS: [&[u32]; 18] = [
    &[1],
    &[1, 3],
    &[1, 3, 1],
    &[1, 1, 1],
    &[1, 1, 3, 3],
    &[1, 3, 5, 13],
    &[1, 1, 5, 5, 17],
    &[1, 1, 5, 5, 5],
    &[1, 1, 7, 11, 19],
    &[1, 1, 5, 1, 1],
    &[1, 1, 1, 3, 11],
    &[1, 3, 5, 5, 31],
    &[1, 3, 3, 9, 7, 49],
    &[1, 1, 1, 15, 21, 21],
    &[1, 3, 1, 13, 27, 49],
    &[1, 1, 1, 15, 7, 5],
    &[1, 3, 1, 15, 13, 25],
    &[1, 1, 5, 5, 19, 61],
];

/// For each coordinate, what each bit of a point's number adds to its fraction, in units of 2⁻³².
pub fn directions() -> impl Iterator<Item = [u32; 32]> {
    let van_der_corput = std::array::from_fn(|bit| 1 << (31 - bit));
    let others = primitive_polynomials().enumerate().map(|(index, polynomial)| {
        let degree = polynomial.ilog2() as usize;
        let arbitrary = Stream::from_key([0; 16]).numbered(index);
        let mut own = [0; 32];
        for k in 0..degree {
            let first = FIRST_NUMBERS.get(index).map(|numbers| numbers[k]);
            own[k] = first.unwrap_or(arbitrary.numbered(k).bits() as u32 | 1) << (31 - k);
        }
        for k in degree..32 {
            let terms = (1..=degree).filter(|back| polynomial >> (degree - back) & 1 == 1);
            own[k] = terms.fold(own[k - degree] >> degree, |sum, back| sum ^ own[k - back]);
        }
        own
    });
    std::iter::once(van_der_corput).chain(others)
}

/// Those over GF(2) modulo which the powers of x take every value but 0. Bit k is the term in xᵏ.
fn primitive_polynomials() -> impl Iterator<Item = u32> {
    (3..u32::MAX).step_by(2).filter(|&polynomial: &u32| {
        let degree = polynomial.ilog2();
        let times_x = |power: u32| (power << 1) ^ (polynomial * (power >> (degree - 1)));
        let powers = std::iter::successors(Some(times_x(1)), |&power| Some(times_x(power)));
        powers.take_while(|&power| power != 1).count() + 2 == 1 << degree
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polynomials_and_directions_are_the_known_ones() {
        let first: Vec<u32> = primitive_polynomials().take(99).collect();
        assert_eq!(first[..12], [3, 7, 11, 13, 19, 25, 37, 41, 47, 55, 59, 61]);
        assert_eq!(first[98], 1001);
        // By hand, from mₖ = 2mₖ₋₁ ⊕ 4mₖ₋₂ ⊕ mₖ₋₂ for x² + x + 1.
        let third = directions().nth(2).unwrap();
        assert_eq!([0, 1, 2, 3, 4].map(|k| third[k] >> (31 - k)), [1, 3, 3, 9, 29]);
    }
}
