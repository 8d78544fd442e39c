//! Checks of the numbers that a model is built from. A place is a key of the model file.

use ndarray::ArrayRef2;

use crate::error::{Result, require};

/// Dense d × d algebra at every step is impractical well before this.
pub const MAX_DIMENSION: usize = 1000;

pub fn check_dimension(key: &str, d: usize) -> Result<()> {
    require!(
        (1..=MAX_DIMENSION).contains(&d),
        key,
        "gives {d} coordinates; a state has 1 to {MAX_DIMENSION}"
    );
    Ok(())
}

pub fn finite<'a>(key: &str, values: impl IntoIterator<Item = &'a f64>) -> Result<()> {
    for (i, value) in values.into_iter().enumerate() {
        require!(value.is_finite(), format!("{key}[{i}]"), "is {value}; write a finite number");
    }
    Ok(())
}

/// Checks a matrix's shape, and that its entries are finite.
pub fn check_matrix(key: &str, matrix: &ArrayRef2<f64>, [height, width]: [usize; 2]) -> Result<()> {
    let (rows, columns) = matrix.dim();
    require!(
        [rows, columns] == [height, width],
        key,
        "is {rows} × {columns}; it must be {height} × {width}"
    );
    matrix.outer_iter().enumerate().try_for_each(|(i, row)| finite(&format!("{key}[{i}]"), row))
}
