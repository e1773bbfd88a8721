//! One predictor's rows, sorted and pooled into distinct points.

use super::family::{Family, Fitting};
use super::rows::{Rows, with_unit_mean};
use super::validate::survey;
use super::{Points, sort};
use crate::error::{Error, Result};
use crate::numeric::{order_statistic, spread_indices};

/// One predictor's rows, as the caller has them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Columns<'a> {
    pub x: &'a [f64],
    pub y: &'a [f64],
    pub weights: Option<&'a [f64]>,
}

/// Validated rows, sorted by x.
#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub points: Points,
    /// The caller's index of each sorted row.
    pub order: Vec<u32>,
    /// Rows that have an x but take no part in the fit.
    pub bystanders: Vec<Bystander>,
    /// The number of rows that the caller gave.
    pub len: usize,
    pub response: Scale,
}

/// A row whose y is missing, or whose weight is missing or zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bystander {
    pub row: usize,
    pub x: f64,
    pub y: f64,
}

/// The points hold (y − centre)/unit, which keeps an offset from costing digits and squares from
/// overflowing. The centre is a median, which a spike cannot move.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub centre: f64,
    /// A power of two, so that scaling is exact.
    pub unit: f64,
}

impl Scale {
    /// A likelihood's y keep their meaning, so only least squares centres and scales them.
    pub fn of(y: &[f64], largest: f64, family: Family) -> Self {
        if let Fitting::Likelihood(_) = family.fitting() {
            return Self { centre: 0.0, unit: 1.0 };
        }
        let mut probe: Vec<f64> = spread_indices(y.len(), 15).map(|row| y[row]).collect();
        let middle = probe.len() / 2;
        let centre = if y.is_empty() { 0.0 } else { order_statistic(&mut probe, middle) };
        Self { centre, unit: libm::scalbn(1.0, libm::frexp(largest).1.max(-1000)) }
    }

    /// The caller's y.
    #[inline]
    pub fn restore(self, y: f64) -> f64 {
        self.centre + self.unit * y
    }
}

impl Sample {
    /// The sample of a single variable.
    pub fn of_values(x: &[f64], weights: Option<&[f64]>) -> Result<Self> {
        super::validate::check_row_count("x", x.len())?;
        Self::new(Columns { x, y: &vec![0.0; x.len()], weights }, Family::Gaussian)
    }

    pub fn new(Columns { x, y, weights }: Columns<'_>, family: Family) -> Result<Self> {
        let (len, surveys) = (x.len(), [survey("x", x)?, survey("y", y)?]);
        let rows = Rows::usable(&surveys, weights)?;
        family.check(y)?;
        let kept_y = rows.pick(y);
        let y_survey = if rows.kept().is_some() { survey("y", &kept_y)? } else { surveys[1] };
        let response = Scale::of(&kept_y, y_survey.largest, family);
        let per_unit = response.unit.recip();
        let mut sorted = sort::sort(&rows.pick(x), &kept_y, |y| (y - response.centre) * per_unit);

        let mut bystanders = Vec::new();
        if let Some(kept) = rows.kept() {
            sorted.rows.iter_mut().for_each(|row| *row = kept[*row as usize]);
            let mut kept = kept.iter().peekable();
            let idle = (0..len)
                .filter(|&row| kept.next_if_eq(&&(row as u32)).is_none() && !x[row].is_nan());
            bystanders.extend(idle.map(|row| Bystander { row, x: x[row], y: y[row] }));
        }
        let sorted_weights = weights.map(|_| {
            with_unit_mean(sorted.rows.iter().map(|&row| rows.weight(row as usize)).collect())
        });
        let points = Points::new(sorted.x, sorted.y, sorted_weights);
        if points.unit < 1e-280 {
            let range = points.unit;
            return Err(Error::data(format!(
                "x spans only {range:e}; rescale it to span at least 1e-280"
            )));
        }
        Ok(Self { points, order: sorted.rows, bystanders, len, response })
    }

    /// Fails unless there are `needed` distinct x for `purpose`.
    pub fn require_distinct(&self, needed: usize, purpose: impl FnOnce() -> String) -> Result<()> {
        let (found, usable) = (self.points.len(), self.order.len());
        if found >= needed {
            return Ok(());
        }
        let remedy =
            if found >= 2 { "lower the degree or give more data" } else { "give more data" };
        Err(Error::insufficient(format!(
            "{} needs at least {needed} distinct x, and there are {found} among the {usable} of {} \
             rows that have an x, a y and a positive weight; {remedy}",
            purpose(),
            self.len,
        )))
    }

    /// A column of `value(point, sorted row)` for the rows that take part, and `blank` elsewhere.
    fn unsorted(&self, blank: f64, value: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let mut column = vec![blank; self.len];
        for point in 0..self.points.len() {
            self.points
                .rows_of(point)
                .for_each(|row| column[self.order[row] as usize] = value(point, row));
        }
        column
    }

    /// The caller's x.
    pub fn row_positions(&self) -> Vec<f64> {
        let mut x = self.unsorted(f64::NAN, |point, _| self.points.x[point]);
        self.bystanders.iter().for_each(|bystander| x[bystander.row] = bystander.x);
        x
    }

    /// The caller's y, to rounding error.
    pub fn row_responses(&self) -> Vec<f64> {
        let mut y = self.unsorted(f64::NAN, |_, row| self.response.restore(self.points.row(row).0));
        self.bystanders.iter().for_each(|bystander| y[bystander.row] = bystander.y);
        y
    }

    /// The caller's weights, scaled, and 0 for the rows that take no part.
    pub fn row_weights(&self) -> Vec<f64> {
        self.unsorted(0.0, |_, row| self.points.row(row).1)
    }
}
