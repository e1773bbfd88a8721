//! Ladders of bandwidths, and the choice of one at each place when they are tried from the top down.

use crate::numeric::add_each;
use crate::numeric::simd::{exp_each, widely};

/// One place's weighted average of ln h over the rungs so far. A rung's weight is e^(−its score).
#[derive(Clone)]
pub(crate) struct Average {
    /// The last rung's score, less the best one's.
    score: f64,
    weight: f64,
    sum: f64,
    /// Whether narrower rungs are of no use here.
    pub is_spent: bool,
}

impl Average {
    pub fn new(log_width: f64) -> Self {
        Self { score: 0.0, weight: 1.0, sum: log_width, is_spent: false }
    }

    /// Adds a rung whose score is `change` above the last one's.
    pub fn add(&mut self, change: f64, log_width: f64) {
        self.add_at((-(self.score + change).abs()).exp(), change, log_width);
    }

    /// The same for each that is not spent.
    pub fn add_to_each(all: &mut [Self], changes: &[f64], log_width: f64) {
        let mut odds: Vec<f64> =
            all.iter().zip(changes).map(|(it, change)| -(it.score + change).abs()).collect();
        exp_each(&mut odds);
        for ((average, odds), &change) in all.iter_mut().zip(odds).zip(changes) {
            if !average.is_spent {
                average.add_at(odds, change, log_width);
            }
        }
    }

    /// `odds` is the weight of the worse of this rung and the best so far, over the other's.
    #[inline]
    fn add_at(&mut self, odds: f64, change: f64, log_width: f64) {
        self.score += change;
        let (kept, own) = if self.score < 0.0 { (odds, 1.0) } else { (1.0, odds) };
        (self.weight, self.sum) = (self.weight * kept + own, self.sum * kept + own * log_width);
        self.score = if self.score < 0.0 { 0.0 } else { self.score };
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.weight
    }
}

/// Widths without end, each the last over `step`.
pub(crate) fn rungs(first: f64, step: f64) -> impl Iterator<Item = f64> + Clone {
    std::iter::successors(Some(first), move |width| Some(width / step))
}

/// Those down to the first that is no wider than `narrowest`.
pub(crate) fn rungs_through(
    first: f64,
    step: f64,
    narrowest: f64,
) -> impl Iterator<Item = f64> + Clone {
    let wider = rungs(first, step).take_while(move |&width| width > narrowest);
    std::iter::once(first).chain(wider.map(move |width| width / step))
}

/// How much worse a rung scores than the one above it, within `reach` of each x, under weights that fall from
/// 1 to 0. `terms` gives a place's misfit and charge on both: the rung's, and then those above.
pub(crate) fn changes(x: &[f64], terms: impl Fn(usize) -> [[f64; 2]; 2], reach: f64) -> Vec<f64> {
    let (origin, per_reach) = (x[x.len() / 2], reach.recip());
    let (mut sums, mut changes) = (vec![[0.0; 4]; x.len() + 1], vec![0.0; x.len()]);
    widely(
        #[inline(always)]
        || {
            let mut total = [0.0; 4];
            for (point, (sum, &x)) in sums[1..].iter_mut().zip(x).enumerate() {
                let ([own, above], place) = (terms(point), (x - origin) * per_reach);
                let [a, b] = [own[0] - above[0], own[1] - above[1]];
                total = add_each(total, [a, b, a * place, b * place]);
                *sum = total;
            }
            let (mut start, mut end) = (0, 0);
            for ((change, &at), own) in changes.iter_mut().zip(x).zip(&sums) {
                while at - x[start] > reach {
                    start += 1;
                }
                while end < x.len() && x[end] - at <= reach {
                    end += 1;
                }
                let (before, after, place) = (&sums[start], &sums[end], (at - origin) * per_reach);
                // What lies on the left, less what lies on the right.
                let lean = |it: usize| (own[it] - before[it]) - (after[it] - own[it]);
                let sum = |it: usize| after[it] - before[it] + lean(it + 2) - place * lean(it);
                // A narrower fit that misfits more is ringing at a feature, which narrower ones may not.
                let misfit = sum(0);
                *change = if misfit < 0.0 { misfit } else { 0.0 } + sum(1);
            }
        },
    );
    changes
}

/// Keeps each width at or below what its neighbours' may grow to over the distance between them.
pub(crate) fn limit_growth(knots: &mut [(f64, f64)], grown: impl Fn(f64, f64) -> f64) {
    let forward = (1..knots.len()).map(|to| (to - 1, to));
    for (from, to) in forward.clone().chain(forward.rev().map(|(to, from)| (from, to))) {
        if knots[to].1 > knots[from].1 {
            let distance = (knots[to].0 - knots[from].0).abs();
            knots[to].1 = knots[to].1.min(grown(knots[from].1, distance));
        }
    }
}
