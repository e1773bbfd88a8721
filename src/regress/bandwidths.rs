//! Bandwidths as users give them, and as the weights use them.
//!
//! A *setting* is h in its column's unit, or k, for a continuous column. For a discrete one it is
//! the weight at one step's distance over that at none, from 0 to 1.

use super::basis::Term;
use super::table::{Column, Table};
use super::{BandwidthType, PredictorKind, Regressor, UnorderedKernel};
use crate::error::{Error, Result};

/// A bandwidth of this many times its column's range stands for infinity.
pub(super) const WIDEST: f64 = 1e7;

/// A table with the options for fitting it.
#[derive(Clone, Copy)]
pub(super) struct Study<'a> {
    pub table: &'a Table,
    pub options: &'a Regressor,
}

impl Study<'_> {
    /// The terms of the local polynomial at these degrees.
    ///
    /// A kernel of higher order has no second moment, which leaves any slope undetermined. It is by
    /// definition the fit of two degrees less than its order, so that fit is made in its place.
    pub fn terms(self, degrees: &[usize]) -> Result<Vec<Term>> {
        let least = if degrees.iter().any(|&it| it > 0) && !self.options.older_rules {
            self.options.kernel_order - 2
        } else {
            0
        };
        let degrees: Vec<usize> = degrees.iter().map(|&it| it.max(least)).collect();
        self.options.basis.terms(self.table, &degrees)
    }

    /// The order of the kernel that goes with those terms.
    pub fn kernel_order(self, terms: &[Term]) -> usize {
        if terms.len() == 1 || self.options.older_rules { self.options.kernel_order } else { 2 }
    }

    /// The least and the greatest mean that the fit may give, in the table's units.
    pub fn range(self) -> Option<[f64; 2]> {
        let end = |of: fn(f64, f64) -> f64| self.table.y.iter().copied().fold(f64::NAN, of);
        self.options.within_range.then(|| [end(f64::min), end(f64::max)])
    }

    pub fn counts_neighbors(self, column: &Column) -> bool {
        column.is_continuous() && self.options.bandwidth_type != BandwidthType::Fixed
    }

    /// c − 1, if the column has Aitchison and Aitken's kernel.
    fn other_levels(self, column: &Column) -> Option<f64> {
        let applies = column.kind == PredictorKind::Unordered
            && self.options.unordered_kernel == UnorderedKernel::AitchisonAitken;
        applies.then(|| (column.levels.len() - 1) as f64)
    }

    /// The setting at which a column has no say in the weights.
    pub fn widest(self, column: &Column) -> f64 {
        match column.kind {
            _ if self.counts_neighbors(column) => (self.table.len() - 1) as f64,
            PredictorKind::Continuous => WIDEST * column.range().max(1.0),
            _ => 1.0,
        }
    }

    pub fn is_smoothed_out(self, column: &Column, setting: f64) -> bool {
        let fixed_width = column.is_continuous() && !self.counts_neighbors(column);
        let reach = if column.kind == PredictorKind::Ordered { column.range() } else { 1.0 };
        column.levels.len() < 2
            || if fixed_width {
                setting >= 3.0 * column.range()
            } else {
                (setting / self.widest(column)).powf(reach) >= 0.95
            }
    }

    pub fn bandwidth(self, column: &Column, setting: f64) -> f64 {
        match (column.kind, self.other_levels(column)) {
            _ if self.counts_neighbors(column) => setting,
            (PredictorKind::Continuous, _) => setting * column.unit,
            (_, Some(others)) => setting * others / (1.0 + setting * others),
            _ => setting.powf(column.unit.recip()),
        }
    }

    pub fn settings(self, bandwidths: &[f64]) -> Result<Vec<f64>> {
        self.check_count(bandwidths.len(), "bandwidths")?;
        self.table
            .columns
            .iter()
            .zip(bandwidths)
            .map(|(column, &bandwidth)| self.setting(column, bandwidth))
            .collect()
    }

    pub fn setting(self, column: &Column, bandwidth: f64) -> Result<f64> {
        let wrong = |remedy: String| {
            format!("the bandwidth of the column {:?} is {bandwidth}; {remedy}", column.name)
        };
        let widest = self.widest(column);
        if self.counts_neighbors(column) {
            let remedy = || wrong(format!("give a whole number of neighbours from 1 to {widest}"));
            return match bandwidth {
                k if k < 1.0 || k != k.floor() => Err(Error::argument(remedy())),
                k if k > widest => Err(Error::insufficient(remedy())),
                k => Ok(k),
            };
        }
        if column.is_continuous() {
            let setting = (bandwidth / column.unit).clamp(1e-60, widest * 1e30);
            return if bandwidth > 0.0 {
                Ok(setting)
            } else {
                Err(Error::argument(wrong("give a positive one".into())))
            };
        }
        let most = self.bandwidth(column, 1.0);
        match self.other_levels(column) {
            _ if !(0.0..=1.0).contains(&bandwidth) => {
                Err(Error::argument(wrong(format!("give one from 0 to {most}"))))
            }
            Some(0.0) => Ok(1.0),
            // The limit depends on the levels that are present, so in a query it is a group's fault.
            Some(_) if bandwidth > most * (1.0 + 1e-9) => Err(Error::insufficient(wrong(format!(
                "with {} levels, give one from 0 to {most}",
                column.levels.len()
            )))),
            Some(others) => Ok((bandwidth / (others * (1.0 - bandwidth))).min(1.0)),
            None => Ok(bandwidth.powf(column.unit)),
        }
    }

    pub fn check_count(self, given: usize, what: &str) -> Result<()> {
        let needed = self.table.columns.len();
        if given == needed {
            return Ok(());
        }
        Err(Error::argument(format!(
            "there are {needed} predictors but {given} {what}; give one for each"
        )))
    }

    /// The power of n by which the best bandwidth of a column shrinks.
    pub fn rate(self, column: &Column) -> f64 {
        let order = (2 * self.options.kernel_order + self.table.continuous().count()) as f64;
        if column.is_continuous() { -1.0 / order } else { -2.0 / order }
    }

    /// The bandwidth whose scale factor is 1.
    pub fn reference(self, column: &Column) -> f64 {
        let rows = self.table.len() as f64;
        let size = match column.kind {
            _ if self.counts_neighbors(column) => rows,
            PredictorKind::Continuous => column.spread * column.unit,
            _ => 1.0,
        };
        size * rows.powf(self.rate(column))
    }

    /// The bandwidths that have these scale factors. A λ goes no higher than its limit.
    pub fn scaled(self, factors: &[f64]) -> Result<Vec<f64>> {
        self.check_count(factors.len(), "bandwidths")?;
        let bandwidth = |(column, factor): (&Column, &f64)| {
            (factor * self.reference(column)).min(if column.is_continuous() {
                f64::INFINITY
            } else {
                self.bandwidth(column, 1.0)
            })
        };
        Ok(self.table.columns.iter().zip(factors).map(bandwidth).collect())
    }
}
