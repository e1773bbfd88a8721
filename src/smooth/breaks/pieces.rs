//! The breaks of a curve, and the pieces between them.

use std::borrow::Cow;
use std::ops::Range;

use crate::data::Points;
use crate::data::family::{Family, Fitting};
use crate::data::rows::with_unit_mean;
use crate::noise::Roughness;
use crate::numeric::add_each;

/// A piece needs this many distinct x to have a line.
const FEWEST_POINTS: usize = 2;
/// A rough size comes from this many times the root of the number of points, on each side.
const NEAR: f64 = 1.5;
/// Two sizes agree within this many standard errors of the less certain one.
const AGREEING: f64 = 2.0;
/// A likelihood's mean on one side counts as this share of the way to that of both, so that it has a link.
const SHRINKAGE: f64 = 0.02;

/// Ascending. A row at a break belongs to its right.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(transparent))]
pub(crate) struct Breaks(Vec<f64>);

impl Breaks {
    /// Those of the positions that have enough points on both sides.
    pub fn among(positions: &[f64], points: &Points) -> Self {
        let (mut kept, mut start) = (positions.to_vec(), 0);
        kept.sort_by(f64::total_cmp);
        kept.retain(|&at| {
            let cut = points.x.partition_point(|&x| x < at);
            let is_kept = cut >= start + FEWEST_POINTS && cut + FEWEST_POINTS <= points.len();
            start = if is_kept { cut } else { start };
            is_kept
        });
        Self(kept)
    }

    /// The same for fewer points than they were made for.
    pub fn kept_among(&self, points: &Points) -> Self {
        Self::among(&self.0, points)
    }

    pub fn positions(&self) -> &[f64] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The number of the piece that holds a position.
    pub fn piece(&self, at: f64) -> usize {
        self.0.partition_point(|&it| it <= at)
    }

    /// Those of the ascending `x` that lie in each piece.
    pub fn ranges(&self, x: &[f64]) -> Vec<Range<usize>> {
        let cut = |&at: &f64| x.partition_point(|&x| x < at);
        let cuts: Vec<usize> =
            [0].into_iter().chain(self.0.iter().map(cut)).chain([x.len()]).collect();
        cuts.windows(2).map(|it| it[0]..it[1]).collect()
    }

    /// The points with the jumps roughly taken out, for what reads them as one curve.
    pub fn levelled<'a>(&self, points: &'a Points, family: Family) -> Cow<'a, Points> {
        if self.is_empty() {
            return Cow::Borrowed(points);
        }
        let (pieces, near) =
            (self.ranges(&points.x), (NEAR * (points.len() as f64).sqrt()) as usize);
        let roughness = (family.fitting() == Fitting::LeastSquares).then(|| Roughness::of(points));
        let mut offsets = vec![0.0];
        for (sides, &at) in pieces.windows(2).zip(&self.0) {
            let (cut, lines) = (sides[1].start, roughness.is_some());
            let levels = |near: usize| {
                let before = sides[0].start.max(cut.saturating_sub(near))..cut;
                [before, cut..sides[1].end.min(cut + near)].map(|it| level(points, it, at, lines))
            };
            let size = if let Some(roughness) = &roughness {
                steady_size(near, roughness.deviation(cut) * roughness.mean.sqrt(), levels)
            } else {
                let [[left, _], [right, _]] = levels(near);
                let link = |own: f64, other: f64| family.link(own + SHRINKAGE * (other - own));
                if left == right { 0.0 } else { link(right, left) - link(left, right) }
            };
            offsets.push(offsets[offsets.len() - 1] + size);
        }
        let mean = pieces.iter().zip(&offsets).map(|(it, by)| by * it.len() as f64).sum::<f64>()
            / points.len() as f64;
        let guess = family.guess(points.mean());
        let rows = pieces.into_iter().zip(offsets).flat_map(|(piece, offset)| {
            let rows = piece.flat_map(|point| points.rows_of(point));
            rows.map(move |row| family.without(points.row(row), offset - mean, guess))
        });
        let (y, w) = rows.unzip();
        Cow::Owned(Points::new(points.row_positions(), y, Some(with_unit_mean(w))))
    }
}

/// The jump between the `levels` of the most points, up to `near`, that agrees with those of fewer. Long
/// lines miss a bend, and would leave a jump of their own.
fn steady_size(near: usize, deviation: f64, levels: impl Fn(usize) -> [[f64; 2]; 2]) -> f64 {
    let (mut lowest, mut highest, mut kept) = (f64::MIN, f64::MAX, 0.0);
    for halvings in (0..=(near / 2).max(1).ilog2()).rev() {
        let [left, right] = levels((near >> halvings).max(2));
        let (size, margin) =
            (right[0] - left[0], AGREEING * deviation * (left[1] + right[1]).sqrt());
        if !(lowest..=highest).contains(&size) {
            break;
        }
        (lowest, highest, kept) = (lowest.max(size - margin), highest.min(size + margin), size);
    }
    kept
}

/// The line through some points at a position, or their mean, and its variance over a row's.
fn level(points: &Points, near: Range<usize>, at: f64, is_line: bool) -> [f64; 2] {
    let terms = |point: usize| {
        let (w, x, y) = (points.w[point], (points.x[point] - at) / points.unit, points.y[point]);
        [w, w * x, w * x * x, w * y, w * x * y]
    };
    let [w, x, xx, y, xy] = near.map(terms).fold([0.0; 5], add_each);
    let spread = xx - x * x / w;
    if is_line && spread > 0.0 {
        [(y - (xy - x * y / w) / spread * x) / w, xx / (w * spread)]
    } else {
        [y / w, w.recip()]
    }
}
