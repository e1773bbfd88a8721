//! A clock that may be put forward and back.

use std::sync::Arc;

/// A clock that shows x itself at 0, and jumps at some positions.
#[derive(Clone, Debug)]
pub(crate) struct Clock {
    /// Ascending, and how far ahead of x the clock is before each and after the last.
    changes: Arc<[f64]>,
    leads: Arc<[f64]>,
}

impl Clock {
    pub fn new(jumps: &[(f64, f64)]) -> Self {
        let mut jumps = jumps.to_vec();
        jumps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut leads = vec![-jumps.iter().filter(|it| it.0 <= 0.0).map(|it| it.1).sum::<f64>()];
        for (index, jump) in jumps.iter().enumerate() {
            leads.push(leads[index] + jump.1);
        }
        Self { changes: jumps.iter().map(|it| it.0).collect(), leads: leads.into() }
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
