//! Positions that repeat: on a circle, and on a clock that may be put forward and back.

use super::Points;
use super::points::{Members, Pooled};

/// The turn from `start` up to `start + period`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Circle {
    pub start: f64,
    pub period: f64,
}

impl Circle {
    /// The turn that callers would name: from 0 if that holds x, and else from the least x.
    pub fn around(x: &[f64], period: f64) -> Self {
        let [least, most] = x.iter().fold([f64::MAX, f64::MIN], |[a, b], &x| [a.min(x), b.max(x)]);
        let start = match most - least {
            _ if least >= 0.0 && most <= period => 0.0,

            range if range <= period => least,
            _ => (least / period).floor() * period,
        };
        Self { start, period }
    }

    /// The same place within the turn. NaN stays NaN.
    pub fn fold(self, x: f64) -> f64 {
        if (self.start..self.start + self.period).contains(&x) {
            return x;
        }
        let folded = self.start + (x - self.start).rem_euclid(self.period);
        if folded >= self.start + self.period { self.start } else { folded }
    }

    /// The points of one turn, with so many copies of them on either side.
    pub fn unrolled(self, points: &Points, turns: usize) -> Points {
        let (copies, len) = (2 * turns + 1, points.len());
        let shifted = |copy: usize| {
            points.x.iter().map(move |x| x + (copy as f64 - turns as f64) * self.period)
        };
        let mut x: Vec<f64> = (0..copies).flat_map(shifted).collect();
        // Rounding may have made ties among the copies.
        for point in (turns + 1) * len..x.len() {
            x[point] = x[point].max(x[point - 1].next_up());
        }
        for point in (0..turns * len).rev() {
            x[point] = x[point].min(x[point + 1].next_down());
        }
        let pooled = points.pooled.as_ref().map(|it| Pooled {
            count: it.count.repeat(copies),
            within: it.within.repeat(copies),
            row_weight: it.row_weight.repeat(copies),
        });
        let members = points.members.as_ref().map(|it| {
            let rows = it.y.len();
            let of_copy = |copy| it.starts[..len].iter().map(move |at| at + (copy * rows) as u32);
            Members {
                starts: (0..copies).flat_map(of_copy).chain([(copies * rows) as u32]).collect(),
                y: it.y.repeat(copies),
                w: it.w.as_ref().map(|w| w.repeat(copies)),
            }
        });
        let (w, y, n) =
            (points.w.repeat(copies), points.y.repeat(copies), points.n * copies as f64);
        Points { x, w, y, n, unit: points.unit, pooled, members }
    }

    /// The points on a line, with the circle cut open in their widest gap.
    pub fn opened(self, points: &Points) -> Points {
        let before = |point: usize| match point {
            0 => points.x[points.len() - 1] - self.period,
            _ => points.x[point - 1],
        };
        let gap = |point: usize| points.x[point] - before(point);
        // On an even grid, rounding must not decide.
        let is_wider = |point: usize, widest: usize| gap(point) > 1.000_001 * gap(widest);
        let widest =
            (0..points.len()).fold(0, |it, point| if is_wider(point, it) { point } else { it });
        let (mut x, mut w) = (points.row_positions(), points.each_row_weight());
        let mut y: Vec<f64> = (0..x.len()).map(|row| points.row(row).0).collect();
        let first = points.rows_of(widest).start;
        x[..first].iter_mut().for_each(|x| *x += self.period);
        [&mut x, &mut y, &mut w].into_iter().for_each(|column| column.rotate_left(first));
        Points::new(x, y, Some(w))
    }
}

/// A clock that shows x itself at 0, and jumps at some positions.
#[derive(Clone, Debug)]
pub(crate) struct Clock {
    /// Ascending, and how far ahead of x the clock is before each and after the last.
    changes: Vec<f64>,
    leads: Vec<f64>,
}

impl Clock {
    pub fn new(jumps: &[(f64, f64)]) -> Self {
        let mut jumps = jumps.to_vec();
        jumps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut leads = vec![-jumps.iter().filter(|it| it.0 <= 0.0).map(|it| it.1).sum::<f64>()];
        for (index, jump) in jumps.iter().enumerate() {
            leads.push(leads[index] + jump.1);
        }
        Self { changes: jumps.iter().map(|it| it.0).collect(), leads }
    }

    /// What the clock shows at x.
    #[inline]
    pub fn shows(&self, x: f64) -> f64 {
        x + self.leads[self.changes.partition_point(|&change| change <= x)]
    }

    /// An x at which it shows this, unless it skips that.
    pub fn position(&self, shown: f64) -> f64 {
        let guess = shown - (self.shows(shown) - shown);
        shown - (self.shows(guess) - guess)
    }
}
