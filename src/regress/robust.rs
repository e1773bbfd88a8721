//! Rounds that take the weight off rows with large residuals.

use super::fits::Need;
use super::local::Targets;
use super::product::Product;
use super::table::Table;
use crate::data::rows::with_unit_mean;
use crate::noise::outliers::{Judge, REJECTED};

impl Product {
    /// Refits as often as the options say. Returns the last residuals' sizes over the cut-off.
    pub fn make_robust(&mut self) -> Vec<f64> {
        let (family, mut sizes) = (self.options.family, Vec::new());
        if self.options.robust == 0 {
            return sizes;
        }
        let rows: Vec<_> = self.table.y.iter().copied().zip(self.table.relative.clone()).collect();
        let judge = Judge::new(family, rows.iter().copied());
        for _ in 0..self.options.robust {
            // A row must not hide behind its own pull on the fit.
            let links = self.fits(Targets::LeftOut, Need::Level).link;
            sizes =
                rows.iter().zip(links).map(|(&row, it)| judge.size(row, family.mean(it))).collect();
            // The table's y are at most 1, unless they are a likelihood's.
            let cutoff = judge.cutoff(&sizes, 1.0);
            sizes.iter_mut().for_each(|size| *size /= cutoff);
            self.table.reweigh(&sizes, |size| judge.weight(size));
            self.inflation = judge.inflation(&sizes);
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
