//! Which points a window holds, given its centre and its radius.

use std::ops::Range;

use crate::data::Points;
use crate::numeric::{gallop, nth_distance};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    /// As far ahead of the centre as behind it.
    Around,
    /// Up to the centre and no further, so that later points cannot change a fit.
    Behind,
}

impl Extent {
    #[inline(always)]
    pub fn looks_ahead(self) -> bool {
        self == Self::Around
    }

    /// A window holds the points that are less than this beyond its centre.
    #[inline(always)]
    pub fn ahead(self, radius: f64) -> f64 {
        if self.looks_ahead() { radius } else { 0.0_f64.next_up() }
    }

    /// Those of the ascending `x` that a window holds.
    pub fn within(self, x: &[f64], centre: f64, radius: f64) -> Range<usize> {
        let start = x.partition_point(|&x| centre - x >= radius);
        start..start + x[start..].partition_point(|&x| x - centre < self.ahead(radius))
    }

    /// The distance to the `rank`-th nearest x that a window at `centre` may hold.
    pub fn nth_distance(self, x: &[f64], centre: f64, rank: usize) -> f64 {
        if self.looks_ahead() {
            return nth_distance(x, centre, rank);
        }
        (centre - x[x.partition_point(|&x| x <= centre).saturating_sub(rank)]).abs()
    }

    /// The same in rows, for each ascending position.
    pub(super) fn distances(self, points: &Points, at: &[f64], k: usize) -> Vec<f64> {
        if self.looks_ahead() { distances(points, at, k) } else { distances_back(points, at, k) }
    }
}

/// The distance from each ascending position to its `k`-th nearest row.
///
/// Where more than k rows tie, the window holds them alone.
fn distances(points: &Points, at: &[f64], k: usize) -> Vec<f64> {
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

/// The distance from each position back to the `k`-th row at or before it, or beyond the first.
fn distances_back(points: &Points, at: &[f64], k: usize) -> Vec<f64> {
    let (x, mut seen) = (points.row_positions(), 0);
    let distance = |&at: &f64| {
        seen += gallop(&x[seen..], |x| x <= at);
        let back = seen
            .checked_sub(k)
            .map_or((at - x[0]) * k as f64 / seen.max(1) as f64, |row| at - x[row]);
        back.max(f64::MIN_POSITIVE)
    };
    at.iter().map(distance).collect()
}
