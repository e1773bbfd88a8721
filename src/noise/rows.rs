//! Each row's noise, from a fit's residuals.

use crate::data::family::Family;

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
    pub trace: f64,
}

impl RowNoise {
    /// `None` if the fit passes through every row.
    pub(super) fn of(family: Family, rows: impl Iterator<Item = Residual> + Clone) -> Option<Self> {
        let is_discrete = family.is_discrete(rows.clone().map(|row| row.y));
        let (mut noise, mut freedom) = (Self { family, is_discrete, pooled: 0.0, trace: 0.0 }, 0.0);
        for row in rows.filter(|row| !row.link.is_nan()) {
            noise.trace += row.leverage.min(1.0);
            freedom += 1.0 - row.leverage.min(1.0);
            noise.pooled += noise.square(row);
        }
        (freedom > 1e-6).then_some(Self { pooled: noise.pooled / freedom, ..noise })
    }

    /// The weighted square of the Pearson residual.
    fn square(&self, row: Residual) -> f64 {
        row.w * (row.y - self.family.mean(row.link)).powi(2) / self.family.variance(row.link)
    }

    fn own(&self, row: Residual) -> f64 {
        if row.link.is_nan() {
            self.pooled
        } else {
            row_noise(self.square(row), row.leverage, self.pooled)
        }
    }

    /// The row's variance times its weight. For a likelihood, over the family's own.
    pub fn variance(&self, row: Residual) -> f64 {
        match self.family {
            Family::Gaussian => self.own(row),
            Family::Binomial if self.is_discrete => row.w,
            // Runs of zeros have no residuals, which is no sign of a low dispersion.
            Family::Poisson if self.is_discrete => self.pooled.max(row.w),
            _ => self.pooled,
        }
    }

    /// The size of the row's Pearson residual, scaled to have its noise's variance.
    pub fn residual(&self, row: Residual) -> f64 {
        (self.own(row) / row.w).sqrt()
    }
}
