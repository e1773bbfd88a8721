//! Sums of a Gaussian's derivatives over all pairs of rows, in near-linear time.
//!
//! Where points are dense they form cells, and two cells interact through a Taylor series in
//! their moments. Cells follow the data, so far values cost the bulk no resolution.

use std::sync::OnceLock;

use crate::data::Points;
use crate::data::summary::Summaries;
use crate::density::source::Source;
use crate::numeric::gallop;
use crate::numeric::simd::{self, Lanes, Simd, WithSimd};
use crate::parallel;

/// The widest cell, in bandwidths, and the terms that then give about ten digits.
const CELL: f64 = 0.5;
const TERMS: usize = 16;
/// Up to this many pairs a point, summing them directly is faster.
const DIRECT_PAIRS: usize = 120;
const MAX_ORDER: usize = 14;

pub(super) struct Pairs<'a> {
    source: &'a Source,
    /// Summaries of the source's cells, if it has any, and how wide those are.
    coarse: Option<(Summaries<'a>, f64)>,
    sorted: OnceLock<Summaries<'a>>,
}

impl<'a> Pairs<'a> {
    pub fn new(source: &'a Source) -> Self {
        let coarse = source.cells().map(|it| (Summaries::new(it.summary(), &[]), it.step));
        Self { source, coarse, sorted: OnceLock::new() }
    }

    /// The smallest stand-in for the values whose bins are no wider than this.
    fn points(&self, bin: f64) -> &Points {
        match &self.coarse {
            // A bin of nodes reaches a cell further than they do.
            Some((summaries, step)) if bin >= *step => summaries.at(summaries.level(bin - step)),
            _ => {
                let summaries =
                    self.sorted.get_or_init(|| Summaries::new(self.source.points(), &[]));
                summaries.at(summaries.level(bin))
            }
        }
    }

    /// The weighted mean of φ's derivative of an even order at (xᵢ − xⱼ)/`width`, over all i and j.
    pub fn mean(&self, order: usize, width: f64) -> f64 {
        parallel::checkpoint();
        let points = self.points(width / (6 + order / 2) as f64);
        let (x, reach) = (&points.x, width * (8.5 + order as f64 / 4.0));
        let mut end = 0;
        let ends = x.iter().map(|&at| {
            end += gallop(&x[end..], |other| other - at <= reach);
            end
        });
        let ends: Vec<usize> = ends.collect();
        let pairs: usize = ends.iter().enumerate().map(|(point, end)| end - point).sum();
        let sum = if pairs <= DIRECT_PAIRS * x.len() {
            let tasks = parallel::ranges(x.len(), 4096);
            parallel::map(tasks, |task| {
                simd::dispatch(Direct { points, ends: &ends, task, order, width })
            })
            .iter()
            .sum()
        } else {
            by_cells(points, order, width, reach)
        };
        sum / (points.n * points.n * std::f64::consts::TAU.sqrt())
    }
}

struct Direct<'a> {
    points: &'a Points,
    ends: &'a [usize],
    task: std::ops::Range<usize>,
    order: usize,
    width: f64,
}

impl WithSimd for Direct<'_> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        let Self { points: Points { x, w, .. }, ends, task, order, width } = self;
        let (zero, per_width) = (Lanes::splat(simd, 0.0), width.recip());
        let (mut others, mut own) = (zero, 0.0);
        for point in task {
            own += w[point] * w[point];
            for start in (point + 1..ends[point]).step_by(Lanes::<S>::COUNT) {
                let inside = Lanes::first(simd, ends[point] - start);
                let u = inside.keep((Lanes::load(simd, &x[start..]) - x[point]) * per_width);
                let (mut previous, mut hermite) = (zero, zero.all(1.0));
                for degree in 0..order {
                    (previous, hermite) =
                        (hermite, u.mul_add(hermite, previous * -(degree as f64)));
                }
                others += inside.keep(
                    Lanes::load(simd, &w[start..]) * w[point] * hermite * (u * u * -0.5).exp(),
                );
            }
        }
        2.0 * others.sum() + own * derivatives(0.0)[order]
    }
}

/// The derivatives of e^(−u²/2).
fn derivatives(u: f64) -> [f64; MAX_ORDER + TERMS] {
    let mut values = [(-0.5 * u * u).exp(); MAX_ORDER + TERMS];
    values[1] *= -u;
    for order in 2..values.len() {
        values[order] = -u * values[order - 1] - (order - 1) as f64 * values[order - 2];
    }
    values
}

fn by_cells(Points { x, w, .. }: &Points, order: usize, width: f64, reach: f64) -> f64 {
    // Each cell's centre, and Σ w zᵏ/k! about it.
    let mut cells: Vec<(f64, [f64; TERMS])> = Vec::new();
    let mut start = 0;
    while start < x.len() {
        let end = start + gallop(&x[start..], |other| other - x[start] <= CELL * width);
        let (centre, mut moments) = (x[start].midpoint(x[end - 1]), [0.0; TERMS]);
        for (x, &w) in x[start..end].iter().zip(&w[start..end]) {
            let z = (x - centre) / width;
            moments.iter_mut().fold(w, |term, moment| {
                *moment += term;
                term * z
            });
        }
        moments
            .iter_mut()
            .enumerate()
            .for_each(|(power, moment)| *moment /= crate::numeric::factorial(power));
        cells.push((centre, moments));
        start = end;
    }
    let with_later = |index: usize| -> f64 {
        let (centre, own) = &cells[index];
        let near = cells[index..].iter().take_while(|cell| cell.0 - centre <= reach + CELL * width);
        let interact = |(step, (other_centre, other)): (usize, &(f64, [f64; TERMS]))| {
            let slopes = derivatives((other_centre - centre) / width);
            let mut totals = [0.0; TERMS];
            for (power, &moment) in own.iter().enumerate() {
                let signed = if power % 2 == 0 { moment } else { -moment };
                totals
                    .iter_mut()
                    .zip(&slopes[order + power..order + TERMS])
                    .for_each(|(total, slope)| *total += signed * slope);
            }
            crate::numeric::cholesky::dot(&totals, other) * if step == 0 { 1.0 } else { 2.0 }
        };
        near.enumerate().map(interact).sum()
    };
    parallel::map(parallel::ranges(cells.len(), 256), |task| task.map(with_later).sum::<f64>())
        .iter()
        .sum()
}
