//! Each row's noise, from a fit's residuals.

use std::ops::Range;

use crate::data::family::Family;
use crate::numeric::add_each;
use crate::parallel::{self, ROWS_PER_TASK};

/// A dispersion that grows with the count must be this many standard errors from a constant one.
const GROWTH_EVIDENCE: f64 = 2.0;
/// The rounds of reweighting that fit it.
const GROWTH_ROUNDS: usize = 6;

/// A row's noise variance times its weight, from its weighted squared residual.
///
/// This is the leave-one-out residual's square (HC3), giving way to the `pooled` variance as
/// leverage nears 1 and the residual says nothing.
#[inline]
pub(crate) fn row_noise(square: f64, leverage: f64, pooled: f64) -> f64 {
    let leverage = leverage.clamp(0.0, 0.999);
    square * (1.0 + leverage) / (1.0 - leverage) + leverage * leverage * pooled
}

/// A row and its fit.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Residual {
    pub y: f64,
    pub w: f64,
    pub link: f64,
    pub leverage: f64,
}

/// What the rows' residuals say of each one's noise.
pub(crate) struct RowNoise {
    family: Family,
    is_discrete: bool,
    pooled: f64,
    /// The dispersion at an `expected_count` of 0 and its slope, if it grows with that.
    growth: Option<[f64; 2]>,
    pub trace: f64,
}

impl RowNoise {
    /// `rows` gives those of a range of items, of which there are `len`. `None` if the fit passes
    /// through every row.
    pub fn of<Rows: Iterator<Item = Residual>>(
        family: Family,
        len: usize,
        rows: impl Fn(Range<usize>) -> Rows + Sync,
    ) -> Option<Self> {
        let is_discrete = family.is_discrete(rows(0..len).map(|row| row.y));
        let noise = Self { family, is_discrete, pooled: 0.0, growth: None, trace: 0.0 };
        let terms =
            |row: Residual| [row.leverage.min(1.0), 1.0 - row.leverage.min(1.0), noise.square(row)];
        let parts = parallel::map(parallel::ranges(len, ROWS_PER_TASK), |task| {
            rows(task).filter(|row| !row.link.is_nan()).map(terms).fold([0.0; 3], add_each)
        });
        let [trace, freedom, squares] = parts.into_iter().fold([0.0; 3], add_each);
        (freedom > 1e-6).then_some(Self { pooled: squares / freedom, trace, ..noise })
    }

    /// Lets the variance of counts grow faster than their mean, as a negative binomial's or a
    /// beta-binomial's does. `inflation` rows tell as much as one.
    pub fn with_growth(self, rows: impl Iterator<Item = Residual> + Clone, inflation: f64) -> Self {
        if !matches!(self.family, Family::Poisson | Family::Binomial) {
            return self;
        }
        let rows = rows.filter(|row| !row.link.is_nan());
        let (mut line, mut is_evident) = ([self.pooled, 0.0], false);
        for _ in 0..GROWTH_ROUNDS {
            let mut sums = [0.0; 6];
            for row in rows.clone() {
                let count = self.expected_count(row);
                let square = self.square(row) / (1.0 - row.leverage).max(0.1);
                let weight = (line[0] + line[1] * count).powi(-2) * self.informative(row);
                let terms = [1.0, count, count * count, square, square * count, square * square];
                sums = add_each(sums, terms.map(|term| weight * term));
            }
            let [w, c, cc, s, sc, ss] = sums;
            let (spread, product) = (cc - c * c / w, sc - s * c / w);
            let slope = product / spread;
            if !(spread > 1e-9 * cc && slope > 0.0) {
                return self;
            }
            let rest = (ss - s * s / w - slope * product)
                / rows.clone().map(|row| self.informative(row)).sum::<f64>();
            is_evident = slope * product > GROWTH_EVIDENCE.powi(2) * inflation.max(1.0) * rest;
            line = [((s - slope * c) / w).max(1e-3 * self.pooled), slope];
        }
        Self { growth: is_evident.then_some(line), ..self }
    }

    /// What the dispersion may grow with: the trials of a proportion, or the mean of a count.
    fn expected_count(&self, row: Residual) -> f64 {
        row.w * if self.family == Family::Poisson { self.family.mean(row.link) } else { 1.0 }
    }

    /// A count that is nearly always 0 says little of the dispersion.
    fn informative(&self, row: Residual) -> f64 {
        let mean = self.family.mean(row.link);
        if self.is_discrete && self.family == Family::Poisson { mean / (mean + 0.5) } else { 1.0 }
    }

    /// The weighted square of the Pearson residual.
    #[inline]
    pub fn square(&self, row: Residual) -> f64 {
        row.w * (row.y - self.family.mean(row.link)).powi(2) / self.family.variance(row.link)
    }

    #[inline]
    fn own(&self, row: Residual) -> f64 {
        if row.link.is_nan() {
            self.pooled
        } else {
            row_noise(self.square(row), row.leverage, self.pooled)
        }
    }

    /// The row's variance times its weight. For a likelihood, over the family's own.
    #[inline]
    pub fn variance(&self, row: Residual) -> f64 {
        let dispersion = match self.growth {
            Some([least, slope]) if !row.link.is_nan() => least + slope * self.expected_count(row),
            _ => self.pooled,
        };
        match self.family {
            Family::Gaussian => self.own(row),
            Family::Binomial if self.is_discrete => row.w,
            // Runs of zeros have no residuals, which is no sign of a low dispersion.
            Family::Poisson if self.is_discrete => dispersion.max(row.w),
            _ => dispersion,
        }
    }

    /// The size of the row's Pearson residual, scaled to have its noise's variance.
    pub fn residual(&self, row: Residual) -> f64 {
        (self.own(row) / row.w).sqrt()
    }
}
