//! `ndarray` matrices, with one row for each point, as the columns that estimators read.

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2, ShapeBuilder};

/// Calls `work` with the matrix's columns. Only those that are not contiguous are copied.
pub(crate) fn with_columns<T>(matrix: ArrayView2<'_, f64>, work: impl FnOnce(&[&[f64]]) -> T) -> T {
    let columns: Vec<Cow<'_, [f64]>> = (matrix.columns().into_iter())
        .map(|column| column.to_slice().map_or_else(|| column.to_vec().into(), Cow::Borrowed))
        .collect();
    work(&columns.iter().map(AsRef::as_ref).collect::<Vec<_>>())
}

/// Columns of equal length as a column-major matrix.
pub(crate) fn from_columns(columns: &[Vec<f64>]) -> Array2<f64> {
    let shape = (columns.first().map_or(0, Vec::len), columns.len());
    Array2::from_shape_fn(shape.f(), |(row, column)| columns[column][row])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_major_matrix_is_read_in_place() {
        let matrix = from_columns(&[vec![1.0, 2.0, 3.0], vec![4.0, 5.0, 6.0]]);
        let second = with_columns(matrix.view(), |columns| columns[1].as_ptr());
        assert_eq!(second, &raw const matrix[(0, 1)]);
    }
}
