//! Gaussian kernel densities of two to six variables.

/// Calls a function that is generic over the number of variables, so that its loops unroll.
macro_rules! with_dimension {
    ($dimension:expr, $name:ident => $call:expr) => {
        with_dimension!($dimension, $name => $call, 2 3 4 5)
    };
    ($dimension:expr, $name:ident => $call:expr, $($count:literal)*) => {
        match $dimension {
            $($count => {
                const $name: usize = $count;
                $call
            })*
            _ => {
                const $name: usize = $crate::density::joint::MAX_VARIABLES;
                $call
            }
        }
    };
}

#[cfg(feature = "ndarray")]
mod array;
mod cloud;
mod evaluate;
mod fast;
mod fit;
mod folded;
mod grid;
mod options;
mod reduce;
pub(crate) mod select;
mod space;

pub use fit::JointDensity;
pub use options::{JointBandwidth, JointDensityEstimator};
pub use reduce::AnyDensity;
pub use select::MatrixSelection;

/// Beyond this, the rows that a density needs are more than its quadratic sums can take.
const MAX_VARIABLES: usize = 6;
/// scikit-learn's checks of an estimator use more.
const MAX_WIDE_VARIABLES: usize = 16;

/// Pairs of points in a task: enough to dwarf the cost of handing it out.
const PAIRS_PER_TASK: usize = 1 << 19;

type Matrix = nalgebra::DMatrix<f64>;

fn rows_of(matrix: &Matrix) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// The inverse of a lower triangular matrix with a positive diagonal.
fn invert_lower(lower: &Matrix) -> Matrix {
    let mut inverse = Matrix::identity(lower.nrows(), lower.nrows());
    lower.solve_lower_triangular_mut(&mut inverse);
    inverse
}
