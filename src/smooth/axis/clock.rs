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
        x + self.lead(x)
    }

    /// An x at which it shows this, unless it skips that.
    pub fn position(&self, shown: f64) -> f64 {
        let guess = shown - (self.shows(shown) - shown);
        shown - (self.shows(guess) - guess)
    }

    /// An x at which it shows this or, if it skips that, the same place in a later turn.
    pub fn position_in_any_turn(&self, shown: f64, period: f64) -> f64 {
        let turns = (0..u64::BITS).map(|doublings| ((1_u64 << doublings) - 1) as f64);
        let exact = |shown: f64| {
            let lead = self.lead(self.position(shown));
            Some(shown - lead).filter(|&x| self.lead(x) == lead)
        };
        turns.map(|turns| shown + turns * period).find_map(exact).unwrap_or(shown)
    }

    #[inline]
    fn lead(&self, x: f64) -> f64 {
        self.leads[self.changes.partition_point(|&change| change <= x)]
    }
}
