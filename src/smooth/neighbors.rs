//! Bandwidths that adapt to the density of x.

use crate::error::{Error, Result};
use crate::sample::Points;
use crate::selection::Selector;

/// A bandwidth that is, at each position, the distance to its k-th nearest row.
///
/// With [`Kernel::Tricube`](crate::Kernel::Tricube) this is loess.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Neighbors {
    /// This k.
    Count(usize),
    /// This share of the rows, rounded down.
    Fraction(f64),
    /// The k that minimises this selector's criterion, such as cv or aicc. Its `lower` and `upper`
    /// are counts.
    Selected(Selector),
}

impl Neighbors {
    pub(super) fn validate(&self) -> Result<()> {
        match *self {
            Self::Count(0) => Err(Error::argument("k is 0; give at least 1 neighbour")),
            Self::Fraction(share) if !(share > 0.0 && share <= 1.0) => Err(Error::argument(
                format!("fraction is {share}; give a share above 0 and at most 1"),
            )),
            _ => Ok(()),
        }
    }

    /// k among `rows` rows, unless it is to be selected.
    pub(super) fn count(&self, rows: usize) -> Result<Option<f64>> {
        match *self {
            Self::Count(k) if k > rows => Err(Error::insufficient(format!(
                "k is {k}, but only {rows} rows are usable; lower k, or give a fraction"
            ))),
            Self::Count(k) => Ok(Some(k as f64)),
            // The slack keeps 0.29 of 100 from being 28.
            Self::Fraction(share) => {
                Ok(Some((share * rows as f64 * (1.0 + 1e-12)).floor().max(1.0)))
            }
            Self::Selected(_) => Ok(None),
        }
    }
}

/// The distance from each ascending position to its `k`-th nearest row.
///
/// Where more than k rows tie, the window holds them alone.
pub(super) fn distances(points: &Points, at: &[f64], k: usize) -> Vec<f64> {
    let (x, rows) = (&points.x, points.n as usize);
    let k = k.clamp(1, rows);
    // The points of the window's first row, of its last, and of the row after it.
    let (mut first_row, mut cursors) = (0, [0; 3]);
    let mut x_of = |cursor: usize, row: usize| {
        let Some(members) = &points.members else { return x[row] };
        while members.starts[cursors[cursor] + 1] as usize <= row {
            cursors[cursor] += 1;
        }
        x[cursors[cursor]]
    };
    let distance = |&at: &f64| {
        while first_row + k < rows && x_of(2, first_row + k) - at < at - x_of(0, first_row) {
            first_row += 1;
        }
        (at - x_of(0, first_row)).max(x_of(1, first_row + k - 1) - at).max(f64::MIN_POSITIVE)
    };
    at.iter().map(distance).collect()
}
