//! A quantile at many targets. A large sample is solved at knots, which the targets do not move.

use super::simplex::{Rows, Simplex};
use crate::data::Points;
use crate::engine::{Fitter, Width};
use crate::kernel::Kernel;
use crate::numeric::thinned_indices;
use crate::parallel;

/// Up to this many rows, every target is solved.
const MOST_EXACT_ROWS: f64 = 5000.0;
/// The knots in a compact kernel's half-width: of a pilot, of a fit, and of one that cannot look ahead
/// to the next knot. A Gaussian of the same effect has about half the bandwidth.
const KNOTS_IN_WIDTH: [f64; 3] = [4.0, 16.0, 32.0];
/// A task's first window starts from nothing, which costs as much as tens of others.
const WINDOWS_IN_TASK: usize = 96;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Level {
    pub share: f64,
    /// Whether it is only a pilot, and may be solved at fewer positions.
    pub is_rough: bool,
    /// The quantile nearer to the centre whose shape it takes.
    pub lender: Option<f64>,
    /// An older stored fit's knots are counted from the first row.
    pub is_older: bool,
}

impl Level {
    pub fn new(share: f64) -> Self {
        Self { share, is_rough: false, lender: None, is_older: false }
    }

    pub fn rough(self) -> Self {
        Self { is_rough: true, lender: None, ..self }
    }
}

/// What the points that an axis has copied no longer show.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Own {
    pub rows: f64,
    /// The first point of a stretch that the others repeat, and how many it has. Knots repeat with it.
    pub stretch: (usize, usize),
}

pub(crate) struct Quantile {
    rows: Rows,
    share: f64,
    is_rough: bool,
    is_exact: bool,
    is_older: bool,
    stretch: (usize, usize),
}

impl Quantile {
    pub fn new(
        points: &Points,
        Own { rows: own_rows, stretch }: Own,
        Level { share, is_rough, is_older, .. }: Level,
    ) -> Self {
        let rows = Rows::new(
            points.row_positions(),
            points.responses().collect(),
            points.each_row_weight(),
        );
        Self {
            rows,
            share,
            is_rough,
            is_older,
            stretch,
            is_exact: !is_rough && own_rows <= MOST_EXACT_ROWS,
        }
    }

    /// The estimate at each ascending position. `design` decides where windows widen.
    pub fn estimates(
        &self,
        design: &Fitter<'_>,
        width: &Width,
        at: &[f64],
        weights: &[f64],
    ) -> Vec<f64> {
        let (points, is_one_sided) = (design.points(), !design.engine.extent.looks_ahead());
        if self.is_exact && !is_one_sided {
            return self.solve(design, width, at, weights).into_iter().map(|it| it[0]).collect();
        }
        let knots = self.knots(design, width);
        let (mut wanted, mut wanted_weights, mut above) = (Vec::new(), Vec::new(), 0);
        let mut want = |at: f64, weight: f64| {
            if wanted.last().is_none_or(|&last| last < at) {
                wanted.push(at);
                wanted_weights.push(weight);
            }
            wanted.len() - 1
        };
        let mut want_around = |(&at, &weight): (&f64, &f64)| {
            above += knots[above..].iter().take_while(|it| points.x[it.0] <= at).count();
            let mut want_knot = |knot: usize| want(points.x[knot], points.row_weights()[knot]);
            match (knots.get(above.wrapping_sub(1)), knots.get(above)) {
                (Some(&(left, step)), _) if is_one_sided && at - points.x[left] <= step => {
                    want_knot(left)
                }
                (Some(&(left, step)), Some(&(right, _)))
                    if !is_one_sided && points.x[right] - points.x[left] <= step =>
                {
                    want_knot(left);
                    want_knot(right) - 1
                }
                _ => want(at, weight),
            }
        };
        let places: Vec<usize> = at.iter().zip(weights).map(&mut want_around).collect();
        let solved = self.solve(design, width, &wanted, &wanted_weights);
        let estimate = |(&at, place): (&f64, usize)| {
            let ([value, slope], run) = (solved[place], at - wanted[place]);
            match (run == 0.0, is_one_sided) {
                (true, _) => value,
                (_, true) => value + slope * run / points.unit,
                _ => {
                    value
                        + (solved[place + 1][0] - value) * run / (wanted[place + 1] - wanted[place])
                }
            }
        };
        at.iter().zip(places).map(estimate).collect()
    }

    /// Each knot's point, and how far it serves.
    fn knots(&self, design: &Fitter<'_>, width: &Width) -> Vec<(usize, f64)> {
        let (points, is_one_sided) = (design.points(), !design.engine.extent.looks_ahead());
        let (x, widths) = (&points.x, design.widths(&points.x, width));
        let count = KNOTS_IN_WIDTH[if self.is_rough { 0 } else { 1 + usize::from(is_one_sided) }];
        let per_width =
            if design.engine.model.kernel == Kernel::Gaussian { count / 2.0 } else { count };
        if !is_one_sided && !self.is_older {
            let step = |point: usize| widths.at(point) / per_width;
            let (first, len) = self.stretch;
            let is_near =
                |from, to| f64::abs(x[first + to] - x[first + from]) <= step(first + from);
            let own = thinned_indices(len, is_near);
            let copies = (0..=x.len() / len + 1)
                .flat_map(|copy| own.iter().map(move |it| copy * len + first % len + it));
            let knots: Vec<usize> = copies
                .filter_map(|it| it.checked_sub(len))
                .take_while(|&it| it < x.len())
                .collect();
            // Knots with points between them are near enough. Neighbours may have a gap between them.
            let serves = |(index, &knot): (usize, &usize)| match knots.get(index + 1) {
                Some(&next) if next == knot + 1 => (knot, step(knot).min(step(next))),
                _ => (knot, f64::INFINITY),
            };
            return knots.iter().enumerate().map(serves).collect();
        }
        let (mut knots, mut point) = (Vec::new(), 0);
        while point < x.len() {
            let step = widths.at(point) / per_width;
            let within = crate::numeric::gallop(&x[point + 1..], |other| other - x[point] <= step);
            // Nothing later may decide whether a position is solved, not even the number of rows.
            let is_early = is_one_sided
                && !self.is_rough
                && (points.rows_of(point).start as f64) < MOST_EXACT_ROWS;
            knots.push((point, if is_early { 0.0 } else { step }));
            point += match (is_early, is_one_sided) {
                (true, _) => 1,
                (_, true) => {
                    // After a gap, a few rows must not speak for many.
                    let seen =
                        point - x.partition_point(|&other| x[point] - other >= widths.at(point));
                    1 + within.min((seen as f64 / count) as usize)
                }
                _ => within.max(1),
            };
        }
        knots
    }

    fn solve(
        &self,
        design: &Fitter<'_>,
        width: &Width,
        at: &[f64],
        weights: &[f64],
    ) -> Vec<[f64; 2]> {
        let (points, model) = (design.points(), design.engine.model);
        let widths = design.windows(design.widths(at, width).targets(at, weights)).0;
        let parts = parallel::map(parallel::ranges(at.len(), WINDOWS_IN_TASK), |task| {
            let mut simplex =
                Simplex::new(&self.rows, &points.x, self.share, model, design.engine.extent);
            let solve = |target: usize| {
                parallel::checkpoint();
                simplex.solve(at[target], widths[target], model.derivative, points.unit)
            };
            task.map(solve).collect::<Vec<_>>()
        });
        parts.concat()
    }
}
