//! What the default needs to know of a fit at each bandwidth, with and without widening.

use std::borrow::Cow;

use super::problem::{Problem, StandIns};
use crate::data::Points;
use crate::engine::{Extra, Fitter, Prefixes, Widths, is_isolated, rows_in_window, short_of_rows};
use crate::noise::Roughness;
use crate::numeric::{add_each, mirrored_indices};

/// A widened window holds this share of a typical one's rows. It is under a half, which the ends of
/// evenly spread x have.
pub(super) const WIDENING: f64 = 0.45;
/// The bins of a summary, for each term of the polynomial, in one bandwidth. A scan can bear few.
const BINS_PER_TERM: usize = 4;
/// The unevenness of the noise is taken from this many points.
const PROBES: usize = 4096;
/// Shared sums have too few digits for a fit that leaves less than this share of y's mean square.
const CLEAN: f64 = 1e-6;

/// Means over the rows. Each row is judged against the noise where it lies, so these are in units of the roughness.
#[derive(Clone, Copy, Debug)]
pub(super) struct Misfit {
    pub squares: f64,
    /// The same for the fit without that row.
    pub left_out: f64,
    /// The share of independent noise that the fit takes up.
    pub taken: f64,
    /// tr H/n.
    pub mean_leverage: f64,
}

pub(super) struct Rungs<'a> {
    points: &'a Points,
    rows: Cow<'a, [f64]>,
    roughness: &'a Roughness,
    fitters: StandIns<'a>,
    /// With the least mean square for which they serve.
    prefixes: Option<(Prefixes<'a>, f64)>,
    /// The level of the stand-in that was last used, and the noise's deviation at its points.
    deviations: Option<(usize, Vec<f64>)>,
}

impl<'a> Rungs<'a> {
    pub fn new(problem: &Problem<'a>, roughness: &'a Roughness) -> Self {
        let Problem { points, model, .. } = *problem;
        let size =
            || points.y.iter().zip(&points.w).map(|(y, w)| w * y * y).sum::<f64>() / points.n;
        let prefixes =
            Prefixes::serve(points, model).then(|| (Prefixes::new(points), CLEAN * size()));
        let fitters = StandIns::new(problem, model, Extra::None);
        Self { points, rows: points.sorted_x(), roughness, fitters, prefixes, deviations: None }
    }

    /// How many rows with equal noise the points are worth.
    pub fn worth(&self) -> f64 {
        let each = |point: usize| {
            let (rows, deviation) = (self.points.count(point), self.roughness.deviation(point));
            [rows, rows * deviation, rows * deviation * deviation]
        };
        let [rows, sum, squares] =
            mirrored_indices(self.points.len(), PROBES).map(each).fold([0.0; 3], add_each);
        self.points.n * sum * sum / (squares * rows)
    }

    /// The rows that a widened window holds at least, at this bandwidth.
    pub fn fewest_rows(&self, width: f64) -> f64 {
        WIDENING * rows_in_window(&self.rows, width)
    }

    /// At one width, and widened.
    pub fn fit(&mut self, width: f64) -> [Misfit; 2] {
        let bins = BINS_PER_TERM * (self.fitters.whole.engine.model.degree + 1).max(2);
        let level = self.fitters.summaries.level(width / bins as f64);
        let fewest_rows = self.points.rows_in(self.fewest_rows(width) / self.points.n);
        let Self { points: own, rows, roughness, fitters, prefixes, deviations } = self;
        fitters.at_level(level, |fitter| {
            let points = fitter.points();
            deviations.take_if(|it| it.0 != level);
            let deviation = |point: usize| {
                let is_own = std::ptr::eq(points, *own);
                let at =
                    if is_own { point } else { own.x.partition_point(|&x| x < points.x[point]) };
                roughness.deviation(at.min(own.len() - 1))
            };
            let deviations = &deviations
                .get_or_insert_with(|| (level, (0..points.len()).map(deviation).collect()))
                .1;
            let misfit = |fits: &[[f64; 2]]| Misfit::of(points, fits, deviations, roughness.mean);

            let quick = prefixes.as_mut().map(|(sums, least)| (sums.fit(fitter, width), *least));
            let quick = quick.map(|(fits, least)| (misfit(&fits), fits, least));
            let (plain, mut fits) = match quick {
                Some((plain, fits, least)) if plain.squares * roughness.mean > least => {
                    (plain, fits)
                }
                _ => {
                    let fits =
                        levels(fitter, &Widths::Fixed(width), &points.x, points.row_weights());
                    (misfit(&fits), fits)
                }
            };
            let (short, widths): (Vec<usize>, _) =
                short_of_rows(rows, &points.x, width, fewest_rows).unzip();
            if short.is_empty() {
                return [plain; 2];
            }
            let pick =
                |column: &[f64]| short.iter().map(|&point| column[point]).collect::<Vec<_>>();
            let widened = levels(
                fitter,
                &Widths::Each(widths),
                &pick(&points.x),
                &pick(points.row_weights()),
            );
            short.iter().zip(widened).for_each(|(&point, fit)| fits[point] = fit);
            [plain, misfit(&fits)]
        })
    }
}

fn levels(fitter: &Fitter<'_>, widths: &Widths, at: &[f64], weights: &[f64]) -> Vec<[f64; 2]> {
    fitter.collect(widths.targets(at, weights), |_, local| [local.level, local.leverage])
}

impl Misfit {
    /// No bandwidth can predict an isolated row, so those count only in the leverage.
    fn of(points: &Points, fits: &[[f64; 2]], deviations: &[f64], roughness: f64) -> Self {
        let (row_weights, mut trace) = (points.row_weights(), 0.0);
        let terms = |(point, (&[level, leverage], &deviation)): (usize, (&[f64; 2], &f64))| {
            let (own, all) = (
                row_weights[point] * leverage,
                (points.w[point] * leverage).min(points.count(point)),
            );
            trace += all;
            if is_isolated(own) {
                return [0.0; 4];
            }
            let (squares, kept) = (points.squares_about(point, level) / deviation, 1.0 - own);
            [points.count(point) * deviation, squares, squares / (kept * kept), all * deviation]
        };
        let [size, squares, left_out, taken] =
            fits.iter().zip(deviations).enumerate().map(terms).fold([0.0; 4], add_each);
        let [squares, left_out] = [squares, left_out].map(|it| it / size / roughness);
        Self { squares, left_out, taken: (taken / size).min(0.9), mean_leverage: trace / points.n }
    }
}
