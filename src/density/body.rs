//! An estimate on the scale where it is made.

use rand::Rng;

use super::sums::Sums;
use super::table::Table;
use crate::data::domain::Domain;
use crate::data::sort::evaluate_in_order;
use crate::numeric::linspace;
use crate::numeric::root::Bracket;
use crate::parallel::{self, ROWS_PER_TASK, checked};

/// A picture leaves out this much probability at each end.
const UNSEEN: f64 = 1e-4;
/// A quantile's search starts from a grid of this many positions, and takes at most this many rounds.
const SEARCH: (usize, usize) = (256, 200);

#[derive(Clone)]
pub(super) enum Body {
    Sums(Sums),
    Table(Table),
}

impl Body {
    pub fn domain(&self) -> Domain {
        match self {
            Self::Sums(sums) => sums.domain,
            Self::Table(table) => table.domain,
        }
    }

    pub fn logpdf(&self, at: &[f64]) -> Vec<f64> {
        self.evaluate(at, [f64::NEG_INFINITY; 2], Sums::logpdf, Table::logpdf)
    }

    pub fn cdf(&self, at: &[f64]) -> Vec<f64> {
        self.evaluate(at, [0.0, 1.0], Sums::cdf, Table::cdf)
    }

    pub fn derivative(&self, at: &[f64], order: usize) -> Vec<f64> {
        self.evaluate(
            at,
            [0.0; 2],
            |it, at| it.derivative(at, order),
            |it, at| it.derivative(at, order),
        )
    }

    /// At any positions. Those below and above the domain, and infinite ones, get `outside`.
    fn evaluate(
        &self,
        at: &[f64],
        outside: [f64; 2],
        by_sums: impl FnOnce(&Sums, &[f64]) -> Vec<f64>,
        by_table: impl Fn(&Table, f64) -> f64 + Sync,
    ) -> Vec<f64> {
        let [lower, upper] = self.domain().ends().map(|end| end.clamp(f64::MIN, f64::MAX));
        let inside = |&at: &f64| if lower <= at && at <= upper { at } else { f64::NAN };
        let mut values: Vec<f64> = at.iter().map(inside).collect();
        match self {
            Self::Sums(sums) => {
                values = evaluate_in_order(&values, f64::NAN, |at| by_sums(sums, at))
            }
            Self::Table(table) => {
                parallel::map(values.chunks_mut(ROWS_PER_TASK), |values| {
                    let present = values.iter_mut().filter(|at| !at.is_nan());
                    present.for_each(|at| *at = by_table(table, *at));
                });
            }
        }
        for (value, &at) in values.iter_mut().zip(at).filter(|(_, at)| **at < lower || **at > upper)
        {
            *value = outside[usize::from(at > upper)];
        }
        values
    }

    pub fn sampler<'a, R: Rng + 'a>(&'a self) -> Box<dyn Fn(&mut R) -> f64 + 'a> {
        match self {
            Self::Sums(sums) => Box::new(sums.sampler()),
            Self::Table(table) => Box::new(|random| table.draw(random)),
        }
    }

    pub fn grid(&self, points: usize) -> Vec<f64> {
        let x = match self {
            Self::Sums(sums) => return sums.grid(points),
            Self::Table(table) => &table.x,
        };
        let (below, last) = (self.cdf(x), x.len() - 1);
        let (first, end) = match self.domain() {
            Domain::Circle(..) => (0, last),
            _ => (
                below.partition_point(|&it| it < UNSEEN).clamp(1, last) - 1,
                below.partition_point(|&it| it < 1.0 - UNSEEN).min(last),
            ),
        };
        // Even in the nodes' order, so close where they are.
        let between = |place: f64| {
            let left = (place as usize).min(last - 1);
            (x[left] + (place - left as f64) * (x[left + 1] - x[left])).min(x[left + 1])
        };
        linspace(first as f64, end as f64, points).into_iter().map(between).collect()
    }

    /// Positions so close that no mode lies unseen between them.
    pub fn fine_grid(&self) -> Vec<f64> {
        match self {
            Self::Sums(sums) => sums.fine_grid(),
            Self::Table(table) => table.x.clone(),
        }
    }

    /// The shares are NaN, or from 0 to 1. All are sought together, as each round has a fixed cost.
    pub fn quantiles(&self, shares: &[f64]) -> Vec<f64> {
        let (extent, is_compact) = match self {
            Self::Sums(sums) => (sums.extent(), sums.kernel.powers().is_some()),
            Self::Table(table) => (table.extent(), false),
        };
        let ends = if is_compact { extent } else { self.domain().ends() };
        let grid = [&extent[..1], &self.grid(SEARCH.0), &extent[1..]].concat();
        let mut below = self.cdf(&grid);
        (below[0], below[grid.len() - 1]) = (0.0, 1.0);
        let (mut found, mut open) = (vec![f64::NAN; shares.len()], Vec::new());
        for (index, &share) in checked(shares).enumerate().filter(|it| !it.1.is_nan()) {
            let above = below.partition_point(|&it| it < share).max(1);
            let end = |at: usize| (grid[at], share - below[at]);
            found[index] =
                if share == 0.0 || share == 1.0 { ends[share as usize] } else { grid[above] };
            if 0.0 < share && share < below[above] {
                open.push((index, Bracket::new(end(above - 1), end(above))));
            }
        }
        for _ in 0..SEARCH.1 {
            checked(&open).for_each(|(index, bracket)| found[*index] = bracket.proposal());
            let at: Vec<f64> = open.iter().map(|(index, _)| found[*index]).collect();
            let mut reached = if at.is_empty() { break } else { self.cdf(&at).into_iter() };
            open.retain_mut(|(index, bracket)| {
                let (at, share) = (found[*index], shares[*index]);
                let left = share - reached.next().unwrap_or(share);
                bracket.update(at, left);
                left.abs() > 1e-13 * share && bracket.width() > 2.0 * f64::EPSILON * at.abs()
            });
        }
        found
    }
}
