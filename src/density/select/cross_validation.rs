//! Unbiased and biased cross-validation.

use std::f64::consts::{PI, SQRT_2, TAU};

use super::problem::Problem;
use crate::numeric::linspace;
use crate::numeric::minimize::Landscape;
use crate::search::{Selection, Status};

/// The step of a scan, in the logarithm of the bandwidth.
const STEP: f64 = 0.12;
/// How many steps a search goes beyond its default upper end.
const FURTHEST: usize = 20;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Criterion {
    Unbiased,
    Biased,
}

fn score(problem: &Problem<'_>, criterion: Criterion, width: f64) -> f64 {
    let n = problem.n;
    // Σ over i < j of the Hermite function of this order, which is `own` at 0, over n.
    let pairs = |order: usize, width: f64, own: f64| {
        (n * TAU.sqrt() * problem.pair_mean(order, width) * width.powi(order as i32 + 1) - own)
            / 2.0
    };
    let bracket = if criterion == Criterion::Unbiased {
        0.5 + pairs(0, SQRT_2 * width, 1.0) - 8.0_f64.sqrt() * pairs(0, width, 1.0)
    } else {
        0.5 + pairs(4, SQRT_2 * width, 3.0) / 16.0
    };
    bracket / (n * width * PI.sqrt())
}

pub(super) fn select(problem: &Problem<'_>, criterion: Criterion) -> Selection {
    // Far values inflate the deviation, and must not keep the search from the bulk's scale.
    let usual = problem.oversmoothed();
    let [lower, upper] =
        problem.range(0.1 * usual * (3.0 / problem.deviation).min(1.0), usual).map(f64::ln);
    let mut landscape = Landscape::new(|at: f64| score(problem, criterion, at.exp()));
    let mut scan = linspace(lower, upper, (((upper - lower) / STEP) as usize).clamp(8, 100));
    let mut scores: Vec<f64> = scan.iter().map(|&at| landscape.value(at)).collect();
    let is_dip = |scores: &[f64], index: usize| {
        scores[index] < scores[index - 1] && scores[index] <= scores[index + 1]
    };
    let lowest = |scores: &[f64], indices: &mut dyn Iterator<Item = usize>| {
        indices.min_by(|&a, &b| scores[a].total_cmp(&scores[b]))
    };

    // bcv falls to zero as the bandwidth grows, so a dip counts for more than a lower end.
    let last = scan.len() - 1;
    let dip = lowest(&scores, &mut (1..last).filter(|&index| is_dip(&scores, index)));
    let overall = lowest(&scores, &mut (0..=last)).unwrap_or(last);
    let mut best = dip.filter(|_| criterion == Criterion::Biased).unwrap_or(overall);
    if best == last && problem.limits.upper.is_none() {
        for step in 1..=FURTHEST {
            scan.push(upper + STEP * step as f64);
            scores.push(landscape.value(scan[last + step]));
            if is_dip(&scores, last + step - 1) {
                best = last + step - 1;
                break;
            }
        }
    }
    let end = if best == last && scores.get(last + 1).is_none_or(|&next| next < scores[last]) {
        last
    } else {
        best + 1
    };
    let (at, score) = landscape.polish_between(scan[best.saturating_sub(1)], scan[end], 1e-5);

    let is_at_bound = at == lower || (at == upper && end == last);
    let mut selection =
        problem.selection(at.exp(), if is_at_bound { Status::AtBound } else { Status::Ok });
    selection.curve = landscape
        .trials()
        .iter()
        .map(|(at, score)| (at.exp() * problem.unit, score / problem.scale))
        .collect();
    (selection.score, selection.score_x_power) = (Some(score / problem.scale), -1);
    selection.note("tied_share", problem.source.tied_share(), 0);
    selection.note("lower", lower.exp() * problem.unit, 1);
    selection.note("upper", upper.exp() * problem.unit, 1);
    selection
}
