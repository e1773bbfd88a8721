//! A pattern that is learnt as the rows come, so that it never looks ahead.
//!
//! A row's part in it is its y beside the mean of the cycle around it. That is known half a cycle later, in time
//! for the next row at its phase.

use super::pattern::Pattern;
use crate::data::Points;
use crate::data::family::{Family, Fitting};
use crate::numeric::median;

/// The step between rows is the median of the first so many.
const FIRST_STEPS: usize = 16;
const MOST_PHASES: f64 = 4096.0;
/// Each cycle counts this share of the next, so that the pattern can change.
const FADING: f64 = 0.9;
/// A row of the first half cycle is held against the first whole one, which is off by the slope. It counts this much.
const EARLY: f64 = 0.3;
/// A likelihood's phase starts with this weight at no effect, so that one without events has a link.
const NO_EFFECT: f64 = 0.1;
/// Once a phase has this weight, a row that is further from it than so many times the mean distance changes
/// nothing. If the last row at that phase was too, it counts as that far.
const SETTLED: f64 = 1.5;
const FURTHEST: f64 = 4.0;

/// Fills in the pattern's history. `x` is what the clock shows at each point, and `unit` the caller's y per theirs.
pub(super) fn learn(
    mut pattern: Pattern,
    (points, x): (&Points, &[f64]),
    family: Family,
    unit: f64,
) -> Pattern {
    pattern.origin = pattern.evened(x[0]);
    let mut steps: Vec<f64> = points.x.windows(2).take(FIRST_STEPS).map(|x| x[1] - x[0]).collect();
    let phases = (pattern.longest_cycle() / median(&mut steps)).round().clamp(2.0, MOST_PHASES);
    pattern.history = vec![Vec::new(); phases as usize];
    // A clock that is put back must not disorder them.
    let rising = |latest: &mut f64, &x: &f64| {
        *latest = latest.max(pattern.turns(x));
        Some(*latest)
    };
    let turns: Vec<f64> = x.iter().scan(0.0, rising).collect();
    let mut totals = vec![[0.0; 2]];
    for point in 0..x.len() {
        let ([w, sum], own) = (totals[point], points.w[point]);
        totals.push([w + own, sum + own * points.y[point]]);
    }
    // Rows on the edge of a cycle count half.
    let (edge, is_linear) = (0.25 / phases, family.fitting() == Fitting::LeastSquares);
    let sums_between = |from: f64, to: f64| {
        let [first, end] = [from, to].map(|at| totals[turns.partition_point(|&it| it < at)]);
        [end[0] - first[0], end[1] - first[1]]
    };
    let (mut sums, mut distance) = (vec![[0.0; 3]; phases as usize], [0.0; 2]);
    let mut were_odd = vec![false; phases as usize];
    for (point, &turn) in turns.iter().enumerate() {
        let middle = turn.max(0.5 - 2.0 * edge);
        let [wide, narrow] =
            [0.5 + edge, 0.5 - edge].map(|it| sums_between(middle - it, middle + it));
        let (level, known) = ((wide[1] + narrow[1]) / (wide[0] + narrow[0]), middle + 0.5 + edge);
        // Relative to the first row's, as their mean is not yet known.
        let weight = points.w[point] / points.w[0] * if middle > turn { EARLY } else { 1.0 };
        let (phase, mut y) = (pattern.phase(pattern.turns(x[point])), points.y[point]);
        let [w, values, levels] = sums[phase];
        if is_linear && w > SETTLED {
            let (usual, furthest) =
                (level + (values - levels) / w, FURTHEST * distance[0] / distance[1]);
            let is_odd = distance[1] > SETTLED && (y - usual).abs() > furthest;
            let kept = 1.0 - (1.0 - FADING) / phases;
            let own = if is_odd { furthest } else { (y - usual).abs() };
            distance = [kept * distance[0] + own, kept * distance[1] + 1.0];
            let is_again = std::mem::replace(&mut were_odd[phase], is_odd);
            y = if is_odd { usual + f64::from(is_again) * furthest.copysign(y - usual) } else { y };
        }
        sums[phase] =
            [FADING * w + weight, FADING * values + weight * y, FADING * levels + weight * level];
        let [w, values, levels] = sums[phase];
        let effect = if is_linear {
            unit * (values - levels) / w
        } else {
            family.link((values + NO_EFFECT * levels / w) / (w + NO_EFFECT))
                - family.link(levels / w)
        };
        pattern.history[phase].push([known, if effect.is_finite() { effect } else { 0.0 }]);
    }
    pattern
}
