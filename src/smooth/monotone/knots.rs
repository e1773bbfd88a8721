//! The positions at which a free curve is read.

use std::ops::Range;

use crate::data::Points;
use crate::engine::Extra;
use crate::numeric::thinned_indices;
use crate::smooth::curve::Recipe;

/// Knots are up to this share of a bandwidth apart, and of the range of x. Neither is a simple fraction,
/// so that on even x rounding does not decide.
const SPACING: [f64; 2] = [0.2371, 0.04137];
/// A knot beside a break has this share of the weight of the piece's nearest.
const AT_BREAK: f64 = 0.1;

pub(crate) struct Knots {
    /// Ascending. Each break has one, and so has the position just before it.
    pub x: Vec<f64>,
    /// That of the rows nearby.
    pub(super) weights: Vec<f64>,
    /// The bandwidth, as that of a compact kernel.
    pub(super) widths: Vec<f64>,
    /// The knots between one break and the next.
    pub(super) pieces: Vec<Range<usize>>,
    /// How fast the slope fades beyond each end, per unit of the points.
    pub(super) damping: [f64; 2],
    pub(super) unit: f64,
    /// The highest link that the curve may reach beyond the ends.
    pub(super) ceiling: Option<f64>,
}

impl Knots {
    /// For one piece, with nothing known beyond its ends.
    pub fn listed(x: &[f64], weights: &[f64], widths: &[f64]) -> Self {
        let (unit, pieces) = (x[x.len() - 1] - x[0], std::iter::once(0..x.len()).collect());
        let widths = widths.iter().map(|it| it.min(unit)).collect();
        Self {
            x: x.to_vec(),
            weights: weights.to_vec(),
            widths,
            pieces,
            damping: [0.0; 2],
            unit,
            ceiling: None,
        }
    }

    pub fn of(recipe: &Recipe, points: &Points) -> Self {
        let (x, range, scale) =
            (&points.x, points.range(), recipe.model.kernel.against_epanechnikov());
        let widths = recipe.widths(points, x);
        let (mut knots, breaks) = (Vec::<[f64; 3]>::new(), recipe.breaks.positions());
        for (piece, Range { start, end }) in recipe.breaks.ranges(x).into_iter().enumerate() {
            let is_near = |from: usize, to: usize| {
                let width = widths[start + from].min(widths[start + to]) / scale;
                (x[start + to] - x[start + from]).abs()
                    <= (SPACING[0] * width).min(SPACING[1] * range)
            };
            let kept: Vec<usize> =
                thinned_indices(end - start, is_near).iter().map(|it| start + it).collect();
            let mut own: Vec<[f64; 3]> = kept
                .iter()
                .map(|&it| [x[it], points.w[it], (widths[it] / scale).min(range)])
                .collect();
            for (left, ends) in kept.windows(2).enumerate() {
                let per_gap = (x[ends[1]] - x[ends[0]]).recip();
                let terms =
                    (ends[0] + 1..ends[1]).map(|it| (points.w[it], (x[it] - x[ends[0]]) * per_gap));
                let (all, right) =
                    terms.fold((0.0, 0.0), |sums, (w, share)| (sums.0 + w, sums.1 + w * share));
                own[left][1] += all - right;
                own[left + 1][1] += right;
            }
            let beside = |at: f64, knot: [f64; 3]| {
                (at != knot[0]).then_some([at, AT_BREAK * knot[1], knot[2]])
            };
            knots.extend(piece.checked_sub(1).and_then(|it| beside(breaks[it], own[0])));
            let last = breaks.get(piece).and_then(|it| beside(it.next_down(), own[own.len() - 1]));
            knots.extend(own.into_iter().chain(last));
        }
        let (damping, ceiling) = recipe.with_curve(points, recipe.model, Extra::None, |curve| {
            (
                [0, points.len() - 1].map(|end| curve.damping(end)),
                curve.highest_rise(f64::MIN_POSITIVE.ln()),
            )
        });
        let [x, weights, widths]: [Vec<f64>; 3] =
            [0, 1, 2].map(|field| knots.iter().map(|it| it[field]).collect());
        let ceiling = ceiling.map(|it| it + f64::MIN_POSITIVE.ln());
        Self {
            pieces: recipe.breaks.ranges(&x),
            x,
            weights,
            widths,
            damping,
            unit: points.unit,
            ceiling,
        }
    }
}
