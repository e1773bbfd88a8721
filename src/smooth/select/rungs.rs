//! What the default needs to know of a fit at each bandwidth, with and without widening.

use std::borrow::Cow;

use super::problem::{Problem, StandIns};
use crate::data::Points;
use crate::data::summary::Summaries;
use crate::engine::{
    Extra, ISOLATED, Lines, Scan, Widths, rows_in_window, short_of_rows, typical_count,
};
use crate::noise::Roughness;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::numeric::{add_each, mirrored_indices, nth_distance};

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
    scan: Option<(Scan<'a>, f64)>,
    lines: Lines,
    /// The level of the stand-in that was last used, and the noise's deviation at its points, with its inverse.
    deviations: Option<(usize, [Vec<f64>; 2])>,
}

impl<'a> Rungs<'a> {
    pub fn new(problem: &Problem<'a>, roughness: &'a Roughness) -> Self {
        let Problem { points, model, .. } = *problem;
        let size =
            || points.y.iter().zip(&points.w).map(|(y, w)| w * y * y).sum::<f64>() / points.n;
        let scan = Scan::new(points, model, problem.workspace).map(|it| (it, CLEAN * size()));
        let deviations =
            scan.is_some().then(|| (Summaries::WHOLE, with_inverse(roughness.deviations())));
        let (fitters, lines) = (StandIns::new(problem, model, Extra::None), Lines::default());
        Self { points, rows: points.sorted_x(), roughness, fitters, scan, lines, deviations }
    }

    /// How many rows with equal noise the points are worth.
    pub fn worth(&self) -> f64 {
        let known = self.deviations.as_ref().filter(|it| it.0 == Summaries::WHOLE);
        let each = |point: usize| {
            let deviation =
                known.map_or_else(|| self.roughness.deviation(point), |it| it.1[0][point]);
            let rows = self.points.count(point);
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
        let Self { points: own, rows, roughness, fitters, scan, lines, deviations } = self;
        fitters.at_level(level, |fitter| {
            let points = fitter.points();
            deviations.take_if(|it| it.0 != level);
            let find = || {
                let own_point = |x: &f64| own.x.partition_point(|it| it < x).min(own.len() - 1);
                let each = points.x.iter().map(|x| roughness.deviation(own_point(x)));
                if level == Summaries::WHOLE { roughness.deviations() } else { each.collect() }
            };
            let deviations = &deviations.get_or_insert_with(|| (level, with_inverse(find()))).1;
            let misfit = |lines: &Lines| {
                simd::dispatch(Judge { points, lines, deviations, roughness: roughness.mean })
            };

            let quick = scan.as_mut().and_then(|(scan, least)| {
                scan.fit(fitter, width, lines);
                Some(misfit(lines)).filter(|it| it.squares * roughness.mean > *least)
            });
            let plain = quick.unwrap_or_else(|| {
                lines.fit(fitter, width);
                misfit(lines)
            });
            if scan.as_ref().is_some_and(|it| it.0.is_even()) {
                return [plain; 2];
            }
            let (short, widths) = to_widen((own, rows), &points.x, &lines.counts, width);
            if short.is_empty() {
                return [plain; 2];
            }
            lines.refit(fitter, &short, &Widths::Each(widths));
            [plain, misfit(lines)]
        })
    }
}

fn with_inverse(values: Vec<f64>) -> [Vec<f64>; 2] {
    let inverse = values.iter().map(|it| it.recip()).collect();
    [values, inverse]
}

/// The positions whose windows hold too few rows, and their widths after widening. `counts` has the points
/// in each window, or is empty.
fn to_widen(
    (points, rows): (&Points, &[f64]),
    at: &[f64],
    counts: &[f64],
    width: f64,
) -> (Vec<usize>, Vec<f64>) {
    let fewest_of = |typical: f64| points.rows_in(WIDENING * typical / points.n);
    if counts.len() != rows.len() {
        return short_of_rows(rows, at, width, fewest_of(rows_in_window(rows, width))).unzip();
    }
    let fewest = fewest_of(typical_count(rows.len(), |row| counts[row]));
    let short = (0..at.len()).filter(|&point| counts[point] < fewest as f64);
    short
        .map(|point| (point, nth_distance(rows, at[point], fewest)))
        .filter(|it| it.1 > width)
        .unzip()
}

struct Judge<'a> {
    points: &'a Points,
    lines: &'a Lines,
    deviations: &'a [Vec<f64>; 2],
    roughness: f64,
}

impl WithSimd for Judge<'_> {
    type Output = Misfit;

    /// No bandwidth can predict an isolated row, so those count only in the leverage.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Misfit {
        let (Self { points, lines, deviations, roughness }, zero) = (self, Lanes::splat(simd, 0.0));
        let [mut size, mut squares, mut left_out, mut taken, mut trace] = [zero; 5];
        let (one, len) = (zero.all(1.0), points.len());
        for first in (0..len).step_by(Lanes::<S>::COUNT) {
            macro_rules! load {
                ($column:expr) => {
                    Lanes::load(simd, &$column[first..len])
                };
            }
            let (w, leverage, miss) =
                (load!(points.w), load!(lines.leverages), load!(points.y) - load!(lines.levels));
            let (count, within, row_weight) = match &points.pooled {
                Some(it) => (load!(it.count), load!(it.within), load!(it.row_weight)),
                None => (one, zero, w),
            };
            let (own, all, is_in) =
                (row_weight * leverage, (w * leverage).min(count), Lanes::first(simd, len - first));
            let (counts, deviation) =
                (is_in.and(one.all(ISOLATED).at_least(own)), load!(deviations[0]));
            let square = (w * miss).mul_add(miss, within) * load!(deviations[1]);
            trace += is_in.keep(all);
            size += counts.keep(count * deviation);
            squares += counts.keep(square);
            left_out += counts.keep(square / (one - own).powi(2));
            taken += counts.keep(all * deviation);
        }
        let size = size.sum();
        Misfit {
            squares: squares.sum() / size / roughness,
            left_out: left_out.sum() / size / roughness,
            taken: (taken.sum() / size).min(0.9),
            mean_leverage: trace.sum() / points.n,
        }
    }
}
