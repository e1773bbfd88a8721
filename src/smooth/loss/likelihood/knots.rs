//! Estimates at many targets, from solves at a few of them.
//!
//! A segment has five knots. If the parabola through three predicts the other two, the quartic
//! through all five fills it in. Otherwise it is halved, until every target is solved. A rough
//! curve can pass one such test by luck, so the segment's parent must have come close too.

use std::ops::Range;

use super::{Estimate, Likelihood};
use crate::data::family::Family;
use crate::numeric::{gallop, newton_differences, newton_value};

/// The longest segment, in bandwidths.
const LONGEST: f64 = 0.5;
/// How many tolerances a parent may be off by. Halving a smooth curve divides its error by 8.
const PARENT_SLACK: f64 = 10.0;
/// A segment with fewer targets is solved throughout.
const FEWEST_TARGETS: usize = 8;
/// A unit of parallel work has about this many targets, or more.
pub(super) const IN_PART: usize = 256;

struct Segments<'a> {
    likelihood: &'a Likelihood<'a>,
    at: &'a [f64],
    widths: &'a [f64],
    solve: &'a mut dyn FnMut(usize) -> Estimate,
    out: Vec<Estimate>,
    is_solved: Vec<bool>,
}

/// The first and last target of each segment. Neighbours share that, if they are near enough.
fn segments(at: &[f64], widths: &[f64]) -> impl Iterator<Item = (usize, usize)> {
    let from = |first: usize| {
        let reach = LONGEST * widths.get(first)?;
        Some((first, first + gallop(&at[first + 1..], |other| other - at[first] <= reach)))
    };
    std::iter::successors(from(0), move |&(first, last)| from(last.max(first + 1)))
}

/// Whole segments of a task, as units of parallel work: each one's targets, and how many of those it keeps.
pub(super) fn parts(at: &[f64], widths: &[f64], task: Range<usize>) -> Vec<(Range<usize>, usize)> {
    let (mut parts, mut start) = (Vec::new(), task.start);
    for first in segments(&at[task.clone()], &widths[task.clone()]).map(|it| task.start + it.0) {
        if first - start >= IN_PART {
            parts.push((start..first + 1, first - start));
            start = first;
        }
    }
    parts.push((start..task.end, task.end - start));
    parts
}

pub(super) fn fill(
    likelihood: &Likelihood<'_>,
    at: &[f64],
    widths: &[f64],
    solve: &mut dyn FnMut(usize) -> Estimate,
) -> Vec<Estimate> {
    let (out, is_solved) = (vec![Estimate::default(); at.len()], vec![false; at.len()]);
    let mut all = Segments { likelihood, at, widths, solve, out, is_solved };
    segments(at, widths).for_each(|(first, last)| all.fill(first, last));
    all.out
}

impl Segments<'_> {
    fn solved(&mut self, target: usize) -> Estimate {
        if !std::mem::replace(&mut self.is_solved[target], true) {
            self.out[target] = (self.solve)(target);
        }
        self.out[target]
    }

    /// The first inner target from half-way on.
    fn middle(&self, first: usize, last: usize) -> usize {
        let half_way = self.at[first] + (self.at[last] - self.at[first]) / 2.0;
        (first + self.at[first..last].partition_point(|&at| at < half_way))
            .min(last - 1)
            .max(first + 1)
    }

    fn fill(&mut self, first: usize, last: usize) {
        let mut pending = vec![(first, last, f64::INFINITY)];
        while let Some((first, last, parent_error)) = pending.pop() {
            if last - first < FEWEST_TARGETS || self.at[first] == self.at[last] {
                for target in first..=last {
                    if target > first && self.at[target] == self.at[target - 1] {
                        self.out[target] = self.out[target - 1];
                    } else {
                        self.solved(target);
                    }
                }
                continue;
            }
            let middle = self.middle(first, last);
            let knots =
                [first, self.middle(first, middle), middle, self.middle(middle, last), last];
            if let Err(error) = self.interpolate(knots, parent_error) {
                pending.extend([(middle, last, error), (first, middle, error)]);
            }
        }
    }

    /// Fills a segment in, if its knots are evenly spread and lie on a smooth curve. Otherwise
    /// gives its error, in tolerances.
    fn interpolate(&mut self, knots: [usize; 5], parent_error: f64) -> Result<(), f64> {
        let (origin, per_span) =
            (self.at[knots[0]], (self.at[knots[4]] - self.at[knots[0]]).recip());
        let z = knots.map(|knot| (self.at[knot] - origin) * per_span);
        if z.windows(2).any(|pair| pair[1] - pair[0] < 0.1) {
            return Err(f64::INFINITY);
        }
        // In this order, Newton's first three terms are the parabola.
        let order = [0, 4, 2, 1, 3];
        let (z, estimates) =
            (order.map(|index| z[index]), order.map(|index| self.solved(knots[index])));
        let fields: [fn(&Estimate) -> f64; 4] =
            [|e| e.link, |e| e.value, |e| e.leverage, |e| e.variance.max(f64::MIN_POSITIVE).ln()];
        let curves = fields.map(|field| newton_differences(&z, estimates.each_ref().map(field)));
        let error = |index: usize| {
            let miss = |knot: usize| {
                (newton_value(&z, &curves[index][..3], z[knot]) - fields[index](&estimates[knot]))
                    .abs()
            };
            miss(3) + miss(4)
        };

        let Likelihood { family, overall_mean, tolerance, ref engine, .. } = *self.likelihood;
        let has_both_signs =
            estimates.iter().any(|estimate| estimate.link * estimates[0].link <= 0.0);
        let steepest =
            estimates.iter().map(|estimate| family.slope(estimate.link)).fold(0.0, f64::max);
        // Where the mean is all but at an end of its range, η may be far off at no cost.
        let importance = match family {
            Family::Binomial if !has_both_signs => {
                (100.0 * steepest / family.slope(family.link(overall_mean))).min(1.0)
            }
            Family::Poisson => (100.0 * steepest / overall_mean).min(1.0),
            _ => 1.0,
        };
        let per_width = (self.widths[knots[2]] / engine.points.unit)
            .min(1.0)
            .powi(engine.model.derivative as i32);
        let derivative_error = if engine.model.derivative == 0 {
            0.0
        } else {
            error(1) * per_width / (10.0 * steepest)
        };
        let errors = [error(0) / tolerance, derivative_error / tolerance, error(3) / 0.02]
            .map(|it| it * importance);
        let worst = errors.into_iter().fold(error(0), f64::max);
        if error(0).is_nan() || worst > 1.0 || parent_error > PARENT_SLACK {
            return Err(worst);
        }
        for target in (knots[0]..knots[4]).filter(|&target| !self.is_solved[target]) {
            let [link, value, leverage, log_variance] =
                curves.map(|curve| newton_value(&z, &curve, (self.at[target] - origin) * per_span));
            let variance = if estimates[0].variance > 0.0 { log_variance.exp() } else { 0.0 };
            self.out[target] = Estimate { link, value, leverage: leverage.max(0.0), variance };
        }
        Ok(())
    }
}
