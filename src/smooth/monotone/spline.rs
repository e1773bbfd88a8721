//! A cubic through rising values that rises between them too.

use super::Knots;
use super::pooling::make_rising;
use crate::data::family::{Family, SATURATION};
use crate::declare::named_enum;

named_enum! {
    /// The one way in which a curve may go, as x grows.
    Monotone, "monotone" {
        /// It never falls.
        Increasing = "increasing",
        /// It never rises.
        Decreasing = "decreasing",
    }
}

impl Monotone {
    pub(crate) fn sign(self) -> f64 {
        if self == Self::Increasing { 1.0 } else { -1.0 }
    }
}

/// The slope beyond an end is that over its bandwidth, or over this share of the range.
const END_RUN: f64 = 0.1;
/// The slope in a clump of rows says little of a wide gap beside it. A segment starts to give way to its chord at
/// the first of these multiples of its neighbour's length, and has done so at the second.
const GAP: [f64; 2] = [6.0, 18.0];
/// A value this near to a knot's, relative to the curve's size, is that knot's.
const SAME_VALUE: f64 = 1e-13;
/// Enough to halve a segment down to rounding error.
const HALVINGS: usize = 55;

/// On the link scale, in the points' units.
#[derive(Clone, Debug)]
pub(crate) struct Spline {
    sign: f64,
    x: Vec<f64>,
    unit: f64,
    /// Times the sign, so that they rise.
    values: Vec<f64>,
    slopes: Vec<f64>,
    /// Beyond each end: the slope, and how fast it fades.
    ends: [[f64; 2]; 2],
    /// The stretches of x in which the free curve went the other way.
    pub reversals: Vec<[f64; 2]>,
}

impl Spline {
    /// From the free curve's link at each knot. Means are pooled, which keeps their total.
    pub fn new(direction: Monotone, knots: &Knots, family: Family, links: &[f64]) -> Self {
        let (sign, x, unit) = (direction.sign(), &knots.x, knots.unit);
        let mut values: Vec<f64> = links.iter().map(|&it| sign * family.mean(it)).collect();
        let reversals =
            make_rising(knots, &mut values).iter().map(|it| [x[it.start], x[it.end - 1]]).collect();
        let (most, mut highest) =
            (if family == Family::Binomial { SATURATION } else { f64::MAX }, f64::MIN);
        for value in &mut values {
            highest = highest.max(sign * family.link(sign * *value).clamp(-most, most));
            *value = highest;
        }

        // Steffen's slopes, which keep each cubic within its ends.
        let (gap, mut slopes) = (|left: usize| (x[left + 1] - x[left]) / unit, vec![0.0; x.len()]);
        let chord = |left: usize| ((values[left + 1] - values[left]) / gap(left)).min(f64::MAX);
        for piece in &knots.pieces {
            (slopes[piece.start], slopes[piece.end - 1]) =
                (chord(piece.start), chord(piece.end - 2));
            for (knot, slope) in
                (piece.start + 1..piece.end - 1).zip(&mut slopes[piece.start + 1..])
            {
                let (left, right, share) =
                    (chord(knot - 1), chord(knot), gap(knot) / (gap(knot - 1) + gap(knot)));
                *slope = (right + share * (left - right)).min(2.0 * left.min(right));
            }
        }
        let mut spline =
            Self { sign, x: x.clone(), unit, values, slopes, ends: [[0.0; 2]; 2], reversals };
        let (first, last) = (&knots.pieces[0], &knots.pieces[knots.pieces.len() - 1]);
        spline.ends =
            [(0, 0, first.end - 1), (1, last.end - 1, last.start)].map(|(side, end, other)| {
                let (outward, length) = (2.0 * f64::from(side) - 1.0, (x[other] - x[end]).abs());
                let run = knots.widths[end].min(END_RUN * unit).min(length);
                let slope = outward
                    * (spline.values[end] - spline.rising(x[end] - outward * run)[0])
                    * unit
                    / run;
                let ceiling = knots.ceiling.filter(|_| sign * outward > 0.0);
                let room =
                    ceiling.map_or(f64::INFINITY, |it| (it - sign * spline.values[end]).max(1e-3));
                [slope.max(0.0), knots.damping[side as usize].max(slope / room)]
            });
        spline
    }

    /// The link, and its slope per unit of the points.
    pub fn at(&self, at: f64) -> [f64; 2] {
        self.rising(at).map(|it| self.sign * it)
    }

    fn rising(&self, at: f64) -> [f64; 2] {
        let (above, last) = (self.x.partition_point(|&x| x <= at), self.x.len() - 1);
        if at == self.x[last] {
            return [self.values[last], self.slopes[last]];
        } else if (1..=last).contains(&above) {
            return self.between(
                above - 1,
                (at - self.x[above - 1]) / (self.x[above] - self.x[above - 1]),
            );
        }
        let (end, [slope, damping]) = (above.min(last), self.ends[usize::from(above > 0)]);
        let run = (at - self.x[end]) / self.unit;
        let kept =
            if damping > 0.0 { -(-damping * run.abs()).exp_m1() / damping } else { run.abs() };
        [self.values[end] + slope * kept.copysign(run), slope * (-damping * run.abs()).exp()]
    }

    /// At a share of the way from one knot to the next.
    fn between(&self, left: usize, share: f64) -> [f64; 2] {
        let ([low, high], rest) = ([left, left + 1].map(|it| self.values[it]), 1.0 - share);
        let gap = (self.x[left + 1] - self.x[left]) / self.unit;
        // Just before a break, the next knot is the other side.
        if share == 0.0 {
            return [low, self.slopes[left]];
        }
        let [first, second] =
            [(left, left.wrapping_sub(1)), (left + 1, left + 2)].map(|(knot, outer)| {
                let beside =
                    self.x.get(outer).map_or(gap, |x| (x - self.x[knot]).abs() / self.unit);
                let straight = ((gap / beside - GAP[0]) / (GAP[1] - GAP[0])).clamp(0.0, 1.0);
                straight * (high - low) + (1.0 - straight) * self.slopes[knot] * gap
            });
        let middle = 3.0 * (high - low) - first - second;
        let rise = share
            * (first * rest * rest
                + (first + middle) * share * rest
                + (high - low) * share * share);
        let slope = first * rest * rest + 2.0 * middle * share * rest + second * share * share;
        [(low + rise).clamp(low, high), slope.max(0.0) / gap]
    }

    /// The least x within the knots at which it has reached a link, or else that beyond them. NaN if there is none.
    pub fn inverse(&self, link: f64) -> f64 {
        let (value, last) = (self.sign * link, self.x.len() - 1);
        let slack = SAME_VALUE * self.values[0].abs().max(self.values[last].abs());
        let above = self.values.partition_point(|&it| it < value - slack);
        if self.values.get(above).is_some_and(|it| (it - value).abs() <= slack) {
            return self.x[above];
        } else if (1..=last).contains(&above) {
            let halve = |[low, high]: [f64; 2], _| match low.midpoint(high) {
                middle if self.between(above - 1, middle)[0] < value => [middle, high],
                middle => [low, middle],
            };
            let (share, ends) =
                ((0..HALVINGS).fold([0.0, 1.0], halve)[1], &self.x[above - 1..=above]);
            return if ends[0].next_up() == ends[1] {
                ends[1]
            } else {
                ends[0] + share * (ends[1] - ends[0])
            };
        }
        let (end, [slope, damping]) = (above.min(last), self.ends[usize::from(above > 0)]);
        let kept = (value - self.values[end]) / slope;
        let run =
            if damping > 0.0 { -(-damping * kept.abs()).ln_1p() / damping } else { kept.abs() };
        if run.is_finite() { self.x[end] + self.unit * run.copysign(kept) } else { f64::NAN }
    }
}
