//! Rounds that take the weight off rows with large residuals.

use super::fits::Need;
use super::local::Targets;
use super::product::Product;
use super::table::Table;
use crate::data::rows::with_unit_mean;
use crate::noise::outliers::{self, REJECTED, biweight};

impl Product {
    /// Refits as often as the options say. Returns the last residuals' sizes over the cut-off.
    pub fn make_robust(&mut self) -> Vec<f64> {
        let mut sizes = Vec::new();
        for _ in 0..self.options.robust {
            // A row must not hide behind its own pull on the fit.
            let fits = self.fits(Targets::LeftOut, Need::Level);
            let rows = self.table.y.iter().zip(&self.table.relative).zip(fits.link);
            sizes = rows.map(|((y, w), link)| (y - link).abs() * w.sqrt()).collect();
            // The table's y are at most 1.
            let cutoff = outliers::cutoff(&sizes, 1.0);
            sizes.iter_mut().for_each(|size| *size /= cutoff);
            self.table.reweigh(&sizes, biweight);
            self.inflation = outliers::inflation(&sizes);
        }
        sizes
    }
}

impl Table {
    /// Gives each row the caller's weight, times a factor for the size of its residual.
    pub fn reweigh(&mut self, sizes: &[f64], factor: impl Fn(f64) -> f64) {
        let weight = |(w, &size): (&f64, &f64)| w * factor(size).max(REJECTED);
        self.w = with_unit_mean(self.relative.iter().zip(sizes).map(weight).collect());
    }
}
