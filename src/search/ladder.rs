//! Ladders of bandwidths, and the choice of one at each place when they are tried from the top down.

use crate::numeric::simd::exp_each;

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

/// At each x, the sum of one term of the values within `reach`, with weights that fall from 1 to 0.
fn triangular_sums<'a>(
    x: &'a [f64],
    values: &[[f64; 2]],
    term: usize,
    reach: f64,
) -> impl Iterator<Item = f64> + use<'a> {
    let (origin, per_reach) = (x[x.len() / 2], reach.recip());
    let place = move |x: f64| (x - origin) * per_reach;
    let mut sums = Vec::with_capacity(x.len() + 1);
    sums.push([0.0; 2]);
    sums.extend(x.iter().zip(values).scan([0.0; 2], |sum, (&x, value)| {
        *sum = [sum[0] + value[term], sum[1] + value[term] * place(x)];
        Some(*sum)
    }));
    let (mut start, mut end) = (0, 0);
    x.iter().enumerate().map(move |(point, &at)| {
        while at - x[start] > reach {
            start += 1;
        }
        while end < x.len() && x[end] - at <= reach {
            end += 1;
        }
        let [left, right] = [(start, point), (point, end)]
            .map(|(from, to)| [sums[to][0] - sums[from][0], sums[to][1] - sums[from][1]]);
        left[0] + right[0] + (left[1] - right[1]) - place(at) * (left[0] - right[0])
    })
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

/// How much worse a rung scores than the one above it, within `reach` of each x. `terms` gives a place's
/// misfit and charge on both: the rung's, and then those above.
pub(crate) fn changes(
    x: &[f64],
    terms: impl Fn(usize) -> [[f64; 2]; 2],
    reach: f64,
) -> impl Iterator<Item = f64> {
    let each: Vec<_> = (0..x.len())
        .map(terms)
        .map(|[own, above]| [own[0] - above[0], own[1] - above[1]])
        .collect();
    let [misfits, charges] = [0, 1].map(|term| triangular_sums(x, &each, term, reach));
    // A narrower fit that misfits more is ringing at a feature, which narrower ones may not.
    misfits.zip(charges).map(|(misfit, charge)| misfit.min(0.0) + charge)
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
