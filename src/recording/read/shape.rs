//! What the shape of a stored array comes to.

/// The entries in an array of this shape, or `usize::MAX` if a damaged one has more.
pub fn entries(shape: &[usize]) -> usize {
    shape.iter().fold(1, |entries, &size| entries.saturating_mul(size))
}

/// The rows and columns of an array, unless it has more than two sides longer than 1. A vector
/// is a column.
pub fn sides(shape: &[usize]) -> Option<[usize; 2]> {
    let long: Vec<usize> = shape.iter().copied().filter(|&size| size != 1).collect();
    match (shape, &long[..]) {
        _ if shape.contains(&0) => Some([0, 0]),
        (&[rows, columns], _) | (_, &[rows, columns]) => Some([rows, columns]),
        (_, [] | [_]) => Some([entries(shape), 1]),
        _ => None,
    }
}
