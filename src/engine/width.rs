//! How wide each window is.

use std::ops::Range;

use super::{Extent, Varying};
use crate::data::Points;
use crate::numeric::{gallop, median, mirrored_indices, nth_distance, spread_indices};

/// The median bandwidth is taken over this many points.
const PROBES: usize = 255;

/// The rule that gives a window its bandwidth.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "snake_case"))]
pub(crate) enum Width {
    /// This distance, everywhere.
    Fixed(f64),
    /// The distance to the k-th nearest row.
    Neighbors(usize),
    Varying(Varying),
}

impl Width {
    /// The number that users see: the distance, its median over these rows' points, or k.
    pub fn value(&self, rows: &Points) -> f64 {
        match *self {
            Self::Fixed(width) => width,
            Self::Neighbors(k) => k as f64,
            Self::Varying(ref varying) => {
                let probes = spread_indices(rows.len(), PROBES).map(|point| rows.x[point]);
                median(&mut varying.along(&probes.collect::<Vec<_>>()))
            }
        }
    }

    pub fn varying(&self) -> Option<&Varying> {
        if let Self::Varying(varying) = self { Some(varying) } else { None }
    }

    /// The bandwidths at ascending positions, among these rows.
    pub fn at(&self, rows: &Points, extent: Extent, at: &[f64]) -> Widths {
        match *self {
            Self::Fixed(width) => Widths::Fixed(width),
            Self::Neighbors(k) => Widths::Each(extent.distances(rows, at, k)),
            Self::Varying(ref varying) => Widths::Each(varying.along(at)),
        }
    }

    /// The greatest bandwidth, unless that depends on the rows.
    pub fn most(&self) -> Option<f64> {
        match self {
            Self::Fixed(width) => Some(*width),
            Self::Neighbors(_) => None,
            Self::Varying(varying) => varying.h().iter().copied().reduce(f64::max),
        }
    }

    /// About the least bandwidth that any of the rows has.
    pub fn least(&self, rows: &Points) -> f64 {
        match *self {
            Self::Fixed(width) => width,
            Self::Neighbors(k) => {
                rows.spacing((k as f64 / rows.n * rows.len() as f64) as usize, 0.0) / 2.0
            }
            Self::Varying(ref varying) => varying.h().iter().copied().fold(f64::INFINITY, f64::min),
        }
    }
}

/// The bandwidth at each of some ascending positions.
#[derive(Clone, Debug)]
pub(crate) enum Widths {
    Fixed(f64),
    Each(Vec<f64>),
}

impl Widths {
    #[inline(always)]
    pub fn at(&self, target: usize) -> f64 {
        match self {
            Self::Fixed(width) => *width,
            Self::Each(widths) => widths[target],
        }
    }

    /// Whether both ends of the window only move forward, as a sweep needs. They do unless the
    /// bandwidth changes faster than the position.
    pub(super) fn can_slide(&self, at: &[f64], targets: Range<usize>) -> bool {
        let Self::Each(widths) = self else { return true };
        at[targets.clone()].windows(2).zip(widths[targets].windows(2)).all(|(at, width)| {
            let rounding = 8.0 * f64::EPSILON * (width[0] + width[1]) + f64::MIN_POSITIVE;
            (width[1] - width[0]).abs() <= at[1] - at[0] + rounding
        })
    }

    pub fn targets<'a>(&'a self, at: &'a [f64], weights: &'a [f64]) -> Targets<'a> {
        Targets { at, weights, widths: self }
    }

    /// The points themselves as targets.
    pub fn own<'a>(&'a self, points: &'a Points) -> Targets<'a> {
        self.targets(&points.x, points.row_weights())
    }
}

/// Ascending positions to fit at.
#[derive(Clone, Copy)]
pub(crate) struct Targets<'a> {
    pub at: &'a [f64],
    /// The weight of a row at each, which turns (S⁻¹)₀₀ into leverage.
    pub weights: &'a [f64],
    pub widths: &'a Widths,
}

/// How many of the ascending `rows` a typical row's window holds.
pub(crate) fn rows_in_window(rows: &[f64], radius: f64) -> f64 {
    typical_count(rows.len(), |row| Extent::Around.within(rows, rows[row], radius).len() as f64)
}

/// The same, from what the window of any of so many rows holds.
pub(crate) fn typical_count(rows: usize, held: impl Fn(usize) -> f64) -> f64 {
    const PROBES: usize = 32;
    median(&mut mirrored_indices(rows, PROBES).map(held).collect::<Vec<_>>())
}

/// Those of the ascending positions whose `k`-th nearest row is beyond `radius`, with its distance.
pub(crate) fn short_of_rows(
    rows: &[f64],
    at: &[f64],
    radius: f64,
    k: usize,
) -> impl Iterator<Item = (usize, f64)> {
    let mut next = if k == 0 { at.len() } else { 0 };
    std::iter::from_fn(move || {
        loop {
            let (target, distance) = (next, nth_distance(rows, *at.get(next)?, k));
            // That distance grows no faster than the position moves, so the room to spare is safe.
            next += 1 + gallop(&at[target + 1..], |it| it - at[target] <= radius - distance);
            if distance > radius {
                return Some((target, distance));
            }
        }
    })
}
