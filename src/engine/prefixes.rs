//! Local lines at many bandwidths, for any points, from running sums about nearby origins.

use std::ops::Range;

use super::normal::Equations;
use super::shared::{Shared, Windows};
use super::{Lines, Workspace};
use crate::data::Points;
use crate::numeric::gallop;
use crate::numeric::simd::{self, Lanes, MAX_LANES, Simd, WithSimd};
use crate::parallel::lock;

/// How many bandwidths a target may be from its sums' origin.
const FARTHEST: f64 = 30.0;
/// New sums also serve bandwidths this many times narrower.
const RESERVE: f64 = 2.5;
/// The share of what went into it that a pivot must keep.
const TOLERANCE: f64 = 1e-11;
/// Points are compared with a batch's edges this many at a time, which is usually all that it takes.
const LOOKAHEAD: usize = 12;
/// Each step is taken for this many batches in a row, so that none waits for the last one's result.
const BATCHES: usize = 8;

/// The sums of w·zᵏ up to k = 4 and of w·y·zᵏ up to k = 3, in fours.
type Row = [[f64; 4]; FOURS];
const FOURS: usize = 3;
/// Where each is in a row.
const WEIGHTS: [usize; 5] = [0, 1, 2, 3, 8];
/// The four that holds those of y.
const RESPONSES: usize = 1;

/// Targets that share an origin, and the points that their windows can hold.
struct Piece {
    targets: Range<usize>,
    points: Range<usize>,
    origin: f64,
    /// The row before its first point.
    first_row: usize,
}

pub(super) struct Prefixes<'a> {
    points: &'a Points,
    /// x, and then infinities to look ahead into.
    padded: Vec<f64>,
    /// No target is farther from its origin. It is also the unit of z.
    radius: f64,
    /// The widest bandwidth that the pieces have the points for.
    widest: f64,
    pieces: Vec<Piece>,
    rows: Vec<Row>,
    shared: Shared,
    workspace: &'a Workspace,
}

impl Drop for Prefixes<'_> {
    fn drop(&mut self) {
        *lock(&self.workspace.shared) = std::mem::take(&mut self.shared);
    }
}

impl<'a> Prefixes<'a> {
    pub fn new(points: &'a Points, workspace: &'a Workspace) -> Self {
        let mut shared = std::mem::take(&mut *lock(&workspace.shared));
        shared.turn_to(points);
        Self {
            points,
            padded: [&points.x[..], &[f64::INFINITY; LOOKAHEAD]].concat(),
            radius: 0.0,
            widest: 0.0,
            pieces: Vec::new(),
            rows: Vec::new(),
            shared,
            workspace,
        }
    }

    /// A leverage is NaN where too few digits are left.
    pub fn fit(&mut self, width: f64, lines: &mut Lines) {
        let (points, farthest) = (self.points, FARTHEST * width);
        if width > self.widest || self.radius > farthest {
            let half = points.range() / 2.0;
            let is_whole = half <= farthest;
            (self.radius, self.widest) =
                if is_whole { (half, f64::INFINITY) } else { (farthest / RESERVE, width) };
            simd::dispatch(Build(self));
        }
        let (key, padded) = ([width, self.radius, self.widest], points.len() + MAX_LANES);
        lines.resize(padded);
        if let Some(known) = self.shared.find(key) {
            lines.leverages.clone_from(&known.leverages);
            lines.counts.clone_from(&known.counts);
            return simd::dispatch(Again { sums: self, known, levels: &mut lines.levels });
        }
        let mut kept = self.shared.has_room().then(|| Windows {
            key,
            rows: vec![[0; 2]; padded],
            factors: [vec![0.0; padded], vec![0.0; padded]],
            ..Windows::default()
        });
        simd::dispatch(Rung { sums: self, width, lines, kept: kept.as_mut() });
        if let Some(kept) = kept {
            let (leverages, counts) = (lines.leverages.clone(), lines.counts.clone());
            self.shared.keep(Windows { leverages, counts, ..kept });
        }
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
    fn ranks<S: Simd>(&self, mut from: usize, edges: Lanes<S>) -> Lanes<S> {
        let (last, one) = (edges.as_slice()[Lanes::<S>::COUNT - 1], edges.all(1.0));
        let mut counts = [edges.all(from as u32 as f64), edges.all(0.0)];
        loop {
            let ahead = &self.padded[from..from + LOOKAHEAD];
            for (index, &x) in ahead.iter().enumerate() {
                counts[index % 2] += edges.at_least(edges.all(x)).keep(one);
            }
            if ahead[LOOKAHEAD - 1] > last {
                return counts[0] + counts[1];
            }
            from += LOOKAHEAD;
        }
    }
}

#[inline(always)]
fn added(mut row: Row, z: f64, w: f64, y: f64) -> Row {
    let low = [w, w * z, w * z * z, w * z * z * z];
    for index in 0..4 {
        row[0][index] += low[index];
        row[1][index] += low[index] * y;
    }
    row[2][0] += low[3] * z;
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

/// One bandwidth.
struct Rung<'a> {
    sums: &'a Prefixes<'a>,
    width: f64,
    lines: &'a mut Lines,
    kept: Option<&'a mut Windows>,
}

impl WithSimd for Rung<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { sums, width, lines, mut kept }, lanes) = (self, Lanes::<S>::COUNT);
        let (x, per_radius) = (&sums.points.x, sums.radius.recip());
        let (reach, curvature) = (width * per_radius, (sums.radius / width).powi(2));
        // An edge this far out holds the same points, and is never infinite.
        let half_window = width.min(2.0 * sums.points.range());
        let order = Lanes::row_order(simd);
        let mut edges = [[[0; MAX_LANES]; 2]; BATCHES];
        let mut windows = [[[[0.0; 4]; MAX_LANES]; FOURS]; BATCHES];
        for Piece { targets, points, origin, first_row } in &sums.pieces {
            let rows = &sums.rows[*first_row..=first_row + points.len()];
            let weight = rows[points.len()][0][0] - rows[0][0][0];
            let extent = (origin - x[points.start]).max(x[points.end - 1] - origin) * per_radius;
            let (mut start, mut end) = (points.start, targets.start);
            for from in targets.clone().step_by(BATCHES * lanes) {
                let firsts = (from..targets.end).step_by(lanes);
                for (first, edges) in firsts.clone().zip(&mut edges) {
                    let at = Lanes::load(simd, &x[first..targets.end]);
                    let ranks =
                        [sums.ranks(start, at - half_window), sums.ranks(end, at + half_window)];
                    (ranks[1] - ranks[0]).store(&mut lines.counts[first..]);
                    *edges = [ranks[0].indices(), ranks[1].indices()];
                    (start, end) = (edges[0][lanes - 1], edges[1][lanes - 1]);
                    if let Some(kept) = &mut kept {
                        for (lane, rows) in kept.rows[first..][..lanes].iter_mut().enumerate() {
                            *rows = edges.map(|it| (first_row + it[lane] - points.start) as u32);
                        }
                    }
                }
                for ([starts, ends], windows) in edges.iter().zip(&mut windows).take(firsts.len()) {
                    for lane in 0..lanes {
                        let (below, above) =
                            (&rows[starts[lane] - points.start], &rows[ends[lane] - points.start]);
                        for four in 0..FOURS {
                            for index in 0..4 {
                                windows[four][order[lane]][index] =
                                    above[four][index] - below[four][index];
                            }
                        }
                    }
                }
                for (first, windows) in firsts.zip(&windows) {
                    let at = Lanes::load(simd, &x[first..targets.end]);
                    let mut plain = [[at; 4]; FOURS];
                    for four in 0..FOURS {
                        plain[four] = Lanes::transposed(simd, &windows[four]);
                    }
                    let z = (at - *origin) * per_radius;
                    let kernel = parabola(z, curvature);
                    let mut equations = Equations::<S, 2, false>::of_terms(simd, 2);
                    let [gram, ..] = equations.channels();
                    weigh(kernel, plain.as_flattened(), &WEIGHTS, gram);
                    let farthest = (z.abs() + reach).min(z.all(extent));
                    let mut hidden = ((z.abs() + farthest).powi(2) * curvature + 1.0) * weight;
                    for term in 0..2 {
                        equations.hidden[term] = hidden;
                        hidden *= farthest * farthest;
                    }
                    let (factors, leverage) = equations.line(z, TOLERANCE);
                    level(kernel, plain[RESPONSES], factors).store(&mut lines.levels[first..]);
                    leverage.store(&mut lines.leverages[first..]);
                    if let Some(kept) = &mut kept {
                        factors[0].store(&mut kept.factors[0][first..]);
                        factors[1].store(&mut kept.factors[1][first..]);
                    }
                }
            }
        }
    }
}

/// A bandwidth whose windows are known from other y.
struct Again<'a> {
    sums: &'a Prefixes<'a>,
    known: &'a Windows,
    levels: &'a mut [f64],
}

impl WithSimd for Again<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { sums, known, levels }, lanes) = (self, Lanes::<S>::COUNT);
        let (per_radius, curvature) = (sums.radius.recip(), (sums.radius / known.key[0]).powi(2));
        let (order, mut windows) = (Lanes::row_order(simd), [[[0.0; 4]; MAX_LANES]; BATCHES]);
        for Piece { targets, origin, .. } in &sums.pieces {
            for from in targets.clone().step_by(BATCHES * lanes) {
                let firsts = (from..targets.end).step_by(lanes);
                for (first, windows) in firsts.clone().zip(&mut windows) {
                    for (lane, rows) in known.rows[first..][..lanes].iter().enumerate() {
                        let below = &sums.rows[rows[0] as usize][RESPONSES];
                        let above = &sums.rows[rows[1] as usize][RESPONSES];
                        for index in 0..4 {
                            windows[order[lane]][index] = above[index] - below[index];
                        }
                    }
                }
                for (first, windows) in firsts.zip(&windows) {
                    let at = Lanes::load(simd, &sums.points.x[first..targets.end]);
                    let kernel = parabola((at - *origin) * per_radius, curvature);
                    let [a, b] = &known.factors;
                    let factors = [Lanes::whole(simd, a, first), Lanes::whole(simd, b, first)];
                    level(kernel, Lanes::transposed(simd, windows), factors)
                        .store(&mut levels[first..]);
                }
            }
        }
    }
}

/// The kernel of the target at z, as a polynomial about the origin.
#[inline(always)]
fn parabola<S: Simd>(z: Lanes<S>, curvature: f64) -> [Lanes<S>; 3] {
    [z * z * -curvature + 1.0, z * (2.0 * curvature), z.all(-curvature)]
}

#[inline(always)]
fn level<S: Simd>(kernel: [Lanes<S>; 3], plain: [Lanes<S>; 4], factors: [Lanes<S>; 2]) -> Lanes<S> {
    let mut moments = factors;
    weigh(kernel, &plain, &[0, 1, 2, 3], &mut moments);
    factors[0].mul_add(moments[0], factors[1] * moments[1])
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
