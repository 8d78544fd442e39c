//! Places along Hilbert's curve, which visits every cell of a cube by steps to a neighbour.
//!
//! The method is Skilling's (2004), without branches, so that many points go at once.

/// Writes the places of N cells, whose coordinates have so many `bits` and are overwritten. A place
/// has those bits for each coordinate, and at most 64.
#[inline(always)]
pub fn write_places<const N: usize>(cells: &mut [[u32; N]], bits: u32, places: &mut [u64; N]) {
    let Some((first, others)) = cells.split_first_mut() else { return };
    if others.is_empty() {
        for lane in 0..N {
            places[lane] = first[lane].into();
        }
        return;
    }
    *places = [0; N];
    for bit in (0..bits).rev() {
        // The leading bits choose a corner of the cube. They also reflect and exchange the lower
        // bits, so that the curve within that corner starts where the last one ended.
        let lower = (1 << bit) - 1;
        for lane in 0..N {
            let leading = first[lane] >> bit & 1;
            places[lane] = places[lane] << 1 | u64::from(leading);
            first[lane] ^= leading.wrapping_neg() & lower;
        }
        for own in others.iter_mut() {
            for lane in 0..N {
                let leading = own[lane] >> bit & 1;
                places[lane] = places[lane] << 1 | u64::from(leading);
                let reflects = leading.wrapping_neg();
                let exchanged = (first[lane] ^ own[lane]) & lower & !reflects;
                first[lane] ^= exchanged | reflects & lower;
                own[lane] ^= exchanged;
            }
        }
    }
    // The corners were named in Gray's code.
    for shift in [1, 2, 4, 8, 16, 32] {
        for place in places.iter_mut() {
            *place ^= *place >> shift;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curve_visits_every_cell_by_steps_to_a_neighbour() {
        for (d, bits) in [(1, 5), (2, 1), (2, 6), (3, 4), (6, 2), (11, 1)] {
            let mut curve = vec![Vec::new(); 1 << (d * bits)];
            for number in 0..curve.len() as u32 {
                let cell: Vec<u32> = (0..d).map(|i| (number >> (i * bits)) % (1 << bits)).collect();
                let mut lanes = cell.iter().map(|&x| [x]).collect::<Vec<_>>();
                let mut place = [0];
                write_places(&mut lanes, bits, &mut place);
                curve[place[0] as usize] = cell;
            }
            for pair in curve.windows(2) {
                assert_eq!(
                    pair[0].iter().zip(&pair[1]).map(|(a, b)| a.abs_diff(*b)).sum::<u32>(),
                    1
                );
            }
        }
    }
}
