//! The least and the greatest y, where many rows may lie, as dry days do at 0.

use crate::data::Sample;
use crate::numeric::order_statistic;

/// Among the rows, a curve goes no further beyond an end than the y of this rank is from it. If those are
/// equal, the end is a limit everywhere.
const SPARE_RANK: usize = 4;
/// Such an end with this share of the rows gets a curve of its own, for its share along x.
const CROWDED: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) struct End {
    pub y: f64,
    /// How far a curve may go among the rows.
    pub reach: f64,
    pub is_limit: bool,
    pub is_crowded: bool,
}

/// The lower and the upper one of the caller's `y`.
pub(super) fn ends(sample: &Sample, y: &[f64]) -> [End; 2] {
    let mut values: Vec<f64> = sample.order.iter().map(|&row| y[row as usize]).collect();
    let (last, spare) = (values.len() - 1, SPARE_RANK.min(values.len() - 1));
    [[0, spare], [last, last - spare]].map(|ranks| {
        let [y, inner] = ranks.map(|rank| order_statistic(&mut values, rank));
        let rows = values.iter().filter(|&&it| it == y).count();
        let is_crowded = y == inner && rows >= sample.points.rows_in(CROWDED);
        End { y, reach: y + (y - inner), is_limit: y == inner, is_crowded }
    })
}
