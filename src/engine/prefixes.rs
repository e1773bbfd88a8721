//! Fits of a small sample at many bandwidths, from running sums that all of them share.
//!
//! A window's moments are the difference of two running sums, which costs digits. That is no harm
//! to a scan, which needs six. Windows that would keep fewer, and sparse ones, go to the engine.

use std::ops::Range;

use super::normal::Equations;
use super::widen::MAX_LEVERAGE;
use super::{Fitter, Model, Widths};
use crate::data::Points;
use crate::numeric::gallop;
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};

/// From this many points on there are summaries, and these sums would not stay in the cache.
const MOST_POINTS: usize = 4096;
/// How many bandwidths a target may be from its sums' origin, for a line and for a cubic.
const FARTHEST: [f64; 2] = [30.0, 3.0];
/// New sums also serve bandwidths this many times narrower.
const RESERVE: f64 = 2.5;
/// The share of what went into it that a pivot must keep.
const TOLERANCE: f64 = 1e-11;
/// Points are compared with a batch's edges this many at a time, which is usually all that it takes.
const LOOKAHEAD: usize = 12;
/// A window of fewer points may be that of a far point, which no widening can help.
const FEWEST_TO_CAP: usize = 2;
/// Windows are capped only if at most one in this many is in doubt.
const RARELY: usize = 4;
/// Each step is taken for this many batches in a row, so that none waits for the last one's result.
const BATCHES: usize = 8;

/// The sums of w·zᵏ up to k = 8 and of w·y·zᵏ up to k = 5. A line needs only the first three fours.
type Row = [[f64; 4]; 4];
/// Where each is in a row.
const WEIGHTS: [usize; 9] = [0, 1, 2, 3, 8, 9, 10, 11, 14];
const RESPONSES: [usize; 6] = [4, 5, 6, 7, 12, 13];

/// The level and (S⁻¹)₀₀ at each point.
pub(crate) struct Levels {
    pub values: Vec<f64>,
    pub leverages: Vec<f64>,
}

/// Targets that share an origin, and the points that their windows can hold.
struct Piece {
    targets: Range<usize>,
    points: Range<usize>,
    origin: f64,
    /// The row before its first point.
    first_row: usize,
}

pub(crate) struct Prefixes<'a> {
    points: &'a Points,
    /// x, and then infinities to look ahead into.
    padded: Vec<f64>,
    /// No target is farther from its origin. It is also the unit of z.
    radius: f64,
    /// The widest bandwidth that the pieces have the points for.
    widest: f64,
    pieces: Vec<Piece>,
    rows: Vec<Row>,
}

impl<'a> Prefixes<'a> {
    /// Whether these sums serve the scans for a model.
    pub fn serve(points: &Points, model: Model) -> bool {
        points.len() < MOST_POINTS && model == Model::LINE
    }

    pub fn new(points: &'a Points) -> Self {
        Self {
            points,
            padded: [&points.x[..], &[f64::INFINITY; LOOKAHEAD]].concat(),
            radius: 0.0,
            widest: 0.0,
            pieces: Vec::new(),
            rows: Vec::new(),
        }
    }

    /// What `fitter`, a line or a cubic on the same points, gives at this bandwidth.
    ///
    /// Widening a window takes as long as fitting a hundred. If `may_cap`, a sparse one that holds
    /// a few points keeps its width instead, and gets the leverage that widening would give it.
    pub fn fit(&mut self, fitter: &Fitter<'_>, width: f64, may_cap: bool) -> Levels {
        let (points, is_cubic) = (self.points, fitter.engine.model.degree == 3);
        let farthest = FARTHEST[usize::from(is_cubic)] * width;
        if width > self.widest || self.radius > farthest {
            let half = points.range() / 2.0;
            let is_whole = half <= farthest;
            (self.radius, self.widest) =
                if is_whole { (half, f64::INFINITY) } else { (farthest / RESERVE, width) };
            simd::dispatch(Build(self));
        }
        let (mut levels, mut doubtful) = if is_cubic {
            simd::dispatch(Rung::<4> { sums: self, width })
        } else {
            simd::dispatch(Rung::<2> { sums: self, width })
        };
        let may_cap = may_cap && doubtful.len() <= points.len() / RARELY;
        doubtful.retain(|&(point, held)| {
            let interpolates = held <= fitter.engine.model.degree + 1;
            let is_capped = may_cap
                && held >= FEWEST_TO_CAP
                && (interpolates || !levels.leverages[point].is_nan());
            if is_capped && interpolates {
                (levels.values[point], levels.leverages[point]) =
                    (points.y[point], points.w[point].recip());
            }
            if is_capped {
                levels.leverages[point] =
                    levels.leverages[point].min(MAX_LEVERAGE / points.row_weights()[point]);
            }
            !is_capped
        });
        if !doubtful.is_empty() {
            let pick = |column: &[f64]| doubtful.iter().map(|it| column[it.0]).collect::<Vec<_>>();
            let (at, weights) = (pick(&points.x), pick(points.row_weights()));
            let fits = fitter.collect(Widths::Fixed(width).targets(&at, &weights), |_, local| {
                (local.level, local.leverage)
            });
            for ((point, _), fit) in doubtful.into_iter().zip(fits) {
                (levels.values[point], levels.leverages[point]) = fit;
            }
        }
        levels
    }

    #[inline(always)]
    fn build(&mut self) {
        let (Points { x, w, y, .. }, per_radius) = (self.points, self.radius.recip());
        self.pieces.clear();
        self.rows.clear();
        let mut start = 0;
        while start < x.len() {
            let end = start + gallop(&x[start..], |it| it - x[start] <= 2.0 * self.radius);
            let origin = x[start].midpoint(x[end - 1]);
            let points = x.partition_point(|&it| it < x[start] - self.widest)
                ..x.partition_point(|&it| it <= x[end - 1] + self.widest);
            let (first_row, middle) = (self.rows.len(), x.partition_point(|&it| it < origin));
            self.rows.resize(first_row + points.len() + 1, Row::default());
            let (left, right) = self.rows[first_row..].split_at_mut(middle - points.start);
            // Sums run outward from the origin, so that far points cost nearer windows no digits.
            let (mut below, mut above) = (Row::default(), Row::default());
            for (point, row) in (points.start..middle).zip(left).rev() {
                below = added(below, (x[point] - origin) * per_radius, -w[point], y[point]);
                *row = below;
            }
            for (point, row) in (middle..).zip(&mut right[1..]) {
                above = added(above, (x[point] - origin) * per_radius, w[point], y[point]);
                *row = above;
            }
            self.pieces.push(Piece { targets: start..end, points, origin, first_row });
            start = end;
        }
    }

    /// How many points are at or below each lane's edge, given that the first `from` are.
    #[inline(always)]
    fn ranks<S: Simd>(&self, mut from: usize, edges: Lanes<S>) -> [usize; MAX_LANES] {
        let (last, one) = (edges.as_slice()[Lanes::<S>::COUNT - 1], edges.all(1.0));
        let mut counts = [edges.all(from as u32 as f64), edges.all(0.0)];
        loop {
            let ahead = &self.padded[from..from + LOOKAHEAD];
            for (index, &x) in ahead.iter().enumerate() {
                counts[index % 2] += edges.at_least(edges.all(x)).keep(one);
            }
            if ahead[LOOKAHEAD - 1] > last {
                return (counts[0] + counts[1]).indices();
            }
            from += LOOKAHEAD;
        }
    }
}

#[inline(always)]
fn added(mut row: Row, z: f64, w: f64, y: f64) -> Row {
    let (square, fourth) = (z * z, z * z * (z * z));
    let low = [w, w * z, w * square, w * z * square];
    let high = [y * fourth * w, y * fourth * low[1], fourth * fourth * w, 0.0];
    for index in 0..4 {
        row[0][index] += low[index];
        row[1][index] += low[index] * y;
        row[2][index] += low[index] * fourth;
        row[3][index] += high[index];
    }
    row
}

/// Has the sums compiled with the wide instructions.
struct Build<'a, 'b>(&'b mut Prefixes<'a>);

impl WithSimd for Build<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0.build();
    }
}

/// One bandwidth, for a polynomial of `N` terms. It also lists the points that it cannot
/// vouch for, each with the number of points in its window.
struct Rung<'a, const N: usize> {
    sums: &'a Prefixes<'a>,
    width: f64,
}

impl<const N: usize> WithSimd for Rung<'_, N> {
    type Output = (Levels, Vec<(usize, usize)>);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let (Self { sums, width }, lanes) = (self, Lanes::<S>::COUNT);
        let (x, row_weights) = (&sums.points.x, sums.points.row_weights());
        let (mut values, mut leverages) = (vec![0.0; x.len() + lanes], vec![0.0; x.len() + lanes]);
        let (per_radius, mut doubtful) = (sums.radius.recip(), Vec::new());
        let (reach, curvature) = (width * per_radius, (sums.radius / width).powi(2));
        // An edge this far out holds the same points, and is never infinite.
        let half_window = width.min(2.0 * sums.points.range());
        let (fours, order) = (if N == 2 { 3 } else { 4 }, Lanes::row_order(simd));
        let mut edges = [[[0; MAX_LANES]; 2]; BATCHES];
        let mut windows = [[[[0.0; 4]; MAX_LANES]; 4]; BATCHES];
        for Piece { targets, points, origin, first_row } in &sums.pieces {
            let rows = &sums.rows[*first_row..=first_row + points.len()];
            let weight = rows[points.len()][0][0] - rows[0][0][0];
            let extent = (origin - x[points.start]).max(x[points.end - 1] - origin) * per_radius;
            let (mut start, mut end) = (points.start, targets.start);
            for from in targets.clone().step_by(BATCHES * lanes) {
                let firsts = (from..targets.end).step_by(lanes);
                for (first, edges) in firsts.clone().zip(&mut edges) {
                    let at = Lanes::load(simd, &x[first..targets.end]);
                    *edges =
                        [sums.ranks(start, at - half_window), sums.ranks(end, at + half_window)];
                    (start, end) = (edges[0][lanes - 1], edges[1][lanes - 1]);
                }
                for ([starts, ends], windows) in edges.iter().zip(&mut windows).take(firsts.len()) {
                    for lane in 0..lanes {
                        let (below, above) =
                            (&rows[starts[lane] - points.start], &rows[ends[lane] - points.start]);
                        for four in 0..fours {
                            for index in 0..4 {
                                windows[four][order[lane]][index] =
                                    above[four][index] - below[four][index];
                            }
                        }
                    }
                }
                for ((first, [starts, ends]), windows) in firsts.zip(&edges).zip(&windows) {
                    let at = Lanes::load(simd, &x[first..targets.end]);
                    let mut plain = [[at; 4]; 4];
                    for four in 0..fours {
                        plain[four] = Lanes::transposed(simd, &windows[four]);
                    }
                    let z = (at - *origin) * per_radius;
                    let kernel =
                        [z * z * -curvature + 1.0, z * (2.0 * curvature), z.all(-curvature)];
                    let mut equations = Equations::<S, N, false>::of_terms(simd, N);
                    let [gram, response, ..] = equations.channels();
                    weigh(kernel, plain.as_flattened(), &WEIGHTS, gram);
                    weigh(kernel, plain.as_flattened(), &RESPONSES, response);
                    let farthest = (z.abs() + reach).min(z.all(extent));
                    let mut hidden = ((z.abs() + farthest).powi(2) * curvature + 1.0) * weight;
                    for term in 0..N {
                        equations.hidden[term] = hidden;
                        hidden *= farthest * farthest;
                    }
                    let (level, leverage) = equations.level(z, TOLERANCE);
                    level.store(&mut values[first..]);
                    leverage.store(&mut leverages[first..]);

                    let own = leverage * Lanes::load(simd, &row_weights[first..targets.end]);
                    let sound = own.less_than(z.all(MAX_LEVERAGE)).keep(z.all(1.0));
                    if sound.less_than(z.all(1.0)).first_true().is_some() {
                        let each = (0..lanes.min(targets.end - first))
                            .filter(|&it| sound.as_slice()[it] == 0.0);
                        doubtful.extend(each.map(|lane| (first + lane, ends[lane] - starts[lane])));
                    }
                }
            }
        }
        values.truncate(x.len());
        leverages.truncate(x.len());
        (Levels { values, leverages }, doubtful)
    }
}

/// The moments under a parabola in z, from the plain ones at these places.
#[inline(always)]
fn weigh<S: Simd>(
    kernel: [Lanes<S>; 3],
    plain: &[Lanes<S>],
    places: &[usize],
    out: &mut [Lanes<S>],
) {
    for (power, out) in out.iter_mut().enumerate() {
        let higher =
            kernel[1].mul_add(plain[places[power + 1]], kernel[2] * plain[places[power + 2]]);
        *out = kernel[0].mul_add(plain[places[power]], higher);
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::engine::{Extra, Workspace};

    #[test]
    fn shared_sums_give_the_engines_fits() {
        let shapes: [fn(f64) -> f64; 5] = [
            |u| u,
            |u| (40.0 * u).floor(),
            |u| 1e9 + (8.0 * u).exp(),
            |u| (3.1 * (u - 0.5)).tan(),
            |u| (5.0 * u).floor() + 1e-6 * u,
        ];
        let (mut random, workspace) = (rand_pcg::Pcg64::seed_from_u64(1), Workspace::default());
        for (shape, rows) in shapes.into_iter().flat_map(|it| [(it, 9), (it, 100), (it, 1500)]) {
            let mut column = |low: f64| (0..rows).map(|_| random.random_range(low..1.0)).collect();
            let (u, y, w): (Vec<f64>, _, _) = (column(0.0), column(-1.0), column(0.1));
            let mut x: Vec<f64> = u.into_iter().map(shape).collect();
            x.sort_by(f64::total_cmp);
            let points = Points::new(x, y, Some(w));
            let mut sums = Prefixes::new(&points);
            for (degree, step) in [1, 3].into_iter().flat_map(|it| (-5..16).map(move |k| (it, k))) {
                let fitter =
                    Fitter::new(&points, Model { degree, ..Model::LINE }, Extra::None, &workspace);
                let width = points.range() / 1.55_f64.powi(step);
                let exact = fitter.collect(Widths::Fixed(width).own(&points), |_, local| *local);
                let quick = sums.fit(&fitter, width, false);
                for (point, exact) in exact.iter().enumerate() {
                    assert!((quick.values[point] - exact.level).abs() < 1e-5, "{degree} {step}");
                    assert!(
                        (quick.leverages[point] - exact.leverage).abs() < 1e-5 * exact.leverage
                    );
                }
            }
        }
    }
}
