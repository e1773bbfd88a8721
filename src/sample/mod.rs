//! From users' columns to sorted, distinct points, and from results back to users' rows.

mod origin;
mod points;
pub(crate) mod sort;
pub(crate) mod spread;
pub(crate) mod summary;
pub(crate) mod unsort;
pub(crate) mod validate;

pub use origin::Origin;
pub(crate) use points::{Part, Points, Pooled, Run};

use crate::error::{Error, Result};
use crate::family::Family;
use crate::numeric::{order_statistic, spread_indices};
use validate::{check_length, survey, survey_weights};

/// A weight this far below the largest is taken as zero: its square would underflow.
const NEGLIGIBLE_WEIGHT: f64 = 1e-100;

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
    /// Only the Gaussian family's y are centred and scaled.
    pub fn of(y: &[f64], largest: f64, family: Family) -> Self {
        if family != Family::Gaussian {
            return Self { centre: 0.0, unit: 1.0 };
        }
        let mut probe: Vec<f64> = spread_indices(y.len(), 15).map(|row| y[row]).collect();
        let middle = probe.len() / 2;
        let centre = if y.is_empty() { 0.0 } else { order_statistic(&mut probe, middle) };
        Self { centre, unit: libm::scalbn(1.0, libm::frexp(largest).1.max(-1000)) }
    }
}

impl Sample {
    pub fn new(x: &[f64], y: &[f64], weights: Option<&[f64]>) -> Result<Self> {
        Self::of_family(x, y, weights, Family::Gaussian)
    }

    pub fn of_family(
        x: &[f64],
        y: &[f64],
        weights: Option<&[f64]>,
        family: Family,
    ) -> Result<Self> {
        let len = x.len();
        check_length("y", y.len(), "x", len)?;
        let (x_survey, y_survey) = (survey("x", x)?, survey("y", y)?);
        family.check(y)?;
        let heaviest = weights.map(|weights| survey_weights(weights, len)).transpose()?;
        let weight =
            |row: usize| weights.zip(heaviest).map_or(1.0, |(w, heaviest)| w[row] / heaviest);
        let takes_part =
            |row: usize| !(x[row].is_nan() || y[row].is_nan()) && weight(row) > NEGLIGIBLE_WEIGHT;
        let sort = |x: &[f64], y: &[f64], largest: f64| {
            let response = Scale::of(y, largest, family);
            let per_unit = response.unit.recip();
            (sort::sort(x, y, |y| (y - response.centre) * per_unit), response)
        };

        let complete = !(x_survey.has_missing || y_survey.has_missing)
            && (weights.is_none() || (0..len).all(takes_part));
        let mut bystanders = Vec::new();
        let (sorted, response) = if complete {
            sort(x, y, y_survey.largest)
        } else {
            let rows: Vec<u32> = (0..len as u32).filter(|&row| takes_part(row as usize)).collect();
            let pick =
                |column: &[f64]| rows.iter().map(|&row| column[row as usize]).collect::<Vec<_>>();
            let kept_y = pick(y);
            let (mut sorted, response) = sort(&pick(x), &kept_y, survey("y", &kept_y)?.largest);
            sorted.rows.iter_mut().for_each(|row| *row = rows[*row as usize]);
            let idle = (0..len).filter(|&row| !x[row].is_nan() && !takes_part(row));
            bystanders.extend(idle.map(|row| Bystander { row, x: x[row], y: y[row] }));
            (sorted, response)
        };

        let sorted_weights = weights.map(|_| {
            let mut w: Vec<f64> = sorted.rows.iter().map(|&row| weight(row as usize)).collect();
            let scale = w.len() as f64 / w.iter().sum::<f64>();
            w.iter_mut().for_each(|weight| *weight *= scale);
            w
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
    #[cfg(feature = "python")]
    pub fn row_responses(&self) -> Vec<f64> {
        let Scale { centre, unit } = self.response;
        let mut y = self.unsorted(f64::NAN, |_, row| centre + unit * self.points.row(row).0);
        self.bystanders.iter().for_each(|bystander| y[bystander.row] = bystander.y);
        y
    }

    /// The caller's weights, scaled, and 0 for the rows that take no part.
    pub fn row_weights(&self) -> Vec<f64> {
        self.unsorted(0.0, |_, row| self.points.row(row).1)
    }
}
