//! The exact minimum of one window's check loss.
//!
//! It is a polynomial through as many rows as it has terms. Each step lets go of one of these, and
//! moves until the loss stops falling, which is at another row. The next window starts from the last
//! one's rows, and only rows in a narrow band about that polynomial take part in its steps: the others
//! stay on their side, and so add a constant to the loss's slope.

use std::ops::Range;

use crate::engine::{Extent, Model};
use crate::kernel::Kernel;
use crate::kernel::constants::MAX_DEGREE;
use crate::numeric::cholesky::dot;
use crate::numeric::{falling_factorial, median, scrambled, spread_indices};

/// Intervals use one degree more than a fit can have.
const MAX_TERMS: usize = MAX_DEGREE + 2;
/// Tied y would stall the steps, so each moves by up to this share of its size.
const JITTER: f64 = 1e-9;
/// Of several minima, this takes the lowest.
const TILT: f64 = 1e-11;
/// A slope this small, relative to the window's weight, is rounding error.
const FLAT: f64 = 1e-14;
/// Weights below e to minus this power are less than the jitter, and cannot move a minimum.
const DEPTH: f64 = 21.125;
/// Rows that are nearer than this in z are one x to rounding error, and determine no polynomial together.
const APART: f64 = 1e-14;
/// Up to this many rows are not worth a band.
const FEW_ROWS: usize = 48;
/// Far more than any window needs: the steps for each term, and the bands before all rows take part.
const MOST_STEPS: usize = 100;
const MOST_BANDS: usize = 12;

type Polynomial = [f64; MAX_TERMS];

/// Sorted rows.
pub(super) struct Rows {
    pub x: Vec<f64>,
    y: Vec<f64>,
    w: Vec<f64>,
    jittered: Vec<f64>,
}

impl Rows {
    pub fn new(x: Vec<f64>, y: Vec<f64>, w: Vec<f64>) -> Self {
        let mut sizes: Vec<f64> = spread_indices(y.len(), 255).map(|row| y[row].abs()).collect();
        sizes.retain(|&size| size > 0.0);
        let typical = if sizes.is_empty() { 1e-3 } else { median(&mut sizes) };
        let jitter = |(row, y): (usize, &f64)| {
            let mixed = scrambled(row as u64, 29) >> 11;
            y + JITTER * (y.abs() + typical) * mixed as f64 / (1_u64 << 53) as f64
        };
        Self { jittered: y.iter().enumerate().map(jitter).collect(), x, y, w }
    }
}

/// A row that takes part in the steps.
#[derive(Clone, Copy)]
struct Active {
    row: usize,
    z: f64,
    weight: f64,
    y: f64,
}

pub(super) struct Simplex<'a> {
    rows: &'a Rows,
    /// The distinct x.
    points: &'a [f64],
    share: f64,
    kernel: Kernel,
    degree: usize,
    extent: Extent,
    /// The rows that the polynomial passes through. One that has left the window has no weight.
    basis: Vec<Active>,
    band: f64,
    active: Vec<Active>,
    /// Where a step's polynomial crosses a row, what that adds to the slope, and the row's place.
    crossings: Vec<(f64, f64, usize)>,
}

/// A window's rows, and the map from x to z, which takes them to ±1.
struct Frame {
    rows: Range<usize>,
    centre: f64,
    per_width: f64,
    middle: f64,
    per_scale: f64,
    /// The Gaussian's weights are relative to the nearest row's, which is this many bandwidths away.
    nearest: f64,
}

impl<'a> Simplex<'a> {
    pub fn new(
        rows: &'a Rows,
        points: &'a [f64],
        share: f64,
        model: Model,
        extent: Extent,
    ) -> Self {
        let (Model { kernel, degree, .. }, share) = (model, share * (1.0 - TILT));
        let (band, (basis, active, crossings)) = (f64::INFINITY, Default::default());
        Self { rows, points, share, kernel, degree, extent, basis, band, active, crossings }
    }

    /// The derivative of this order at the window's centre, and the next one, both per `unit` of x.
    pub fn solve(&mut self, centre: f64, width: f64, order: usize, unit: f64) -> [f64; 2] {
        let Some(frame) = self.start(centre, width) else { return [f64::NAN; 2] };
        let first = self.through(|it| it.y);
        let was_wide = self.band.is_infinite();
        for round in 0.. {
            let before = self.through(|it| it.y);
            let is_whole = round >= MOST_BANDS || frame.rows.len() <= FEW_ROWS;
            let band = if is_whole { f64::INFINITY } else { self.band };
            let (outside, weight) = self.split(&frame, &before, band);
            let is_bounded = self.descend(&outside, weight);
            if band.is_infinite()
                || (is_bounded && distance(&before, &self.through(|it| it.y)) <= band)
            {
                break;
            }
            self.band *= if is_bounded { 1.5 } else { 6.0 };
        }
        let moved = distance(&first, &self.through(|it| it.y));
        self.band = if was_wide { 0.02 * moved } else { (2.0 * moved).max(0.6 * self.band) };
        self.band = self.band.max(JITTER * dot(&first, &first).sqrt()).max(1e-200);

        let (fit, z) =
            (self.through(|it| self.rows.y[it.row]), (centre - frame.middle) * frame.per_scale);
        [order, order + 1].map(|order| {
            let terms = (order..self.basis.len()).rev();
            let sum = terms
                .fold(0.0, |sum, power| sum * z + fit[power] * falling_factorial(power, order));
            if sum == 0.0 { 0.0 } else { sum * (unit * frame.per_scale).powi(order as i32) }
        })
    }

    /// Finds the window, and rows to start from. `None` if it is empty.
    fn start(&mut self, centre: f64, width: f64) -> Option<Frame> {
        let (mut radius, mut nearest) = (width, 0.0);
        if self.kernel == Kernel::Gaussian {
            let distance = |rank| self.extent.nth_distance(self.points, centre, rank);
            nearest = distance(1) / width;
            radius =
                distance(self.degree + 1).hypot(self.kernel.reach(DEPTH) * width) * (1.0 + 1e-12);
        }
        let within = |x: &[f64]| self.extent.within(x, centre, radius);
        let points = self.points.get(within(self.points)).filter(|_| !width.is_nan())?;
        let (&first, &last) = (points.first()?, points.last()?);
        let frame = Frame {
            rows: within(&self.rows.x),
            centre,
            per_width: width.recip().min(f64::MAX),
            middle: first.midpoint(last),
            per_scale: if last > first { 2.0 / (last - first) } else { 0.0 },
            nearest,
        };
        let (terms, rows) = (points.len().min(self.degree + 1), self.rows);
        let is_near = |it: &Active| {
            frame.rows.contains(&it.row)
                || (terms > 1 && ((rows.x[it.row] - frame.middle) * frame.per_scale).abs() < 2.0)
        };
        let is_apart = |a: f64, b: f64| ((a - b) * frame.per_scale).abs() > APART;
        let are_apart = |kept: &[usize]| {
            (1..kept.len())
                .all(|it| kept[..it].iter().all(|&row| is_apart(rows.x[row], rows.x[kept[it]])))
        };
        let mut kept: Vec<usize> = self.basis.iter().map(|it| it.row).collect();
        if !(kept.len() == terms && self.basis.iter().all(is_near) && are_apart(&kept)) {
            self.band = f64::INFINITY;
            let row_at = |at: f64| rows.x.partition_point(|&x| x < at);
            kept = (0..terms)
                .map(|term| row_at(points[(2 * term + 1) * points.len() / (2 * terms)]))
                .collect();
            if !are_apart(&kept) {
                let next = |&at: &f64| {
                    points.get(points.partition_point(|&x| x <= at || !is_apart(x, at))).copied()
                };
                kept = std::iter::successors(Some(first), next).take(terms).map(row_at).collect();
            }
        }
        self.basis = kept.into_iter().map(|row| self.place(&frame, row, self.kernel)).collect();
        self.basis
            .iter_mut()
            .filter(|it| !frame.rows.contains(&it.row))
            .for_each(|it| it.weight = 0.0);
        Some(frame)
    }

    #[inline(always)]
    fn place(&self, frame: &Frame, row: usize, kernel: Kernel) -> Active {
        let x = self.rows.x[row];
        let u = (x - frame.centre) * frame.per_width;
        let shape = match kernel {
            Kernel::Epanechnikov => 1.0 - u * u,
            Kernel::Uniform => 1.0,
            Kernel::Gaussian => (0.5 * (frame.nearest - u) * (frame.nearest + u)).exp(),
            _ => kernel.shape(u),
        };
        let (z, y) = ((x - frame.middle) * frame.per_scale, self.rows.jittered[row]);
        Active { row, z, weight: shape * self.rows.w[row], y }
    }

    /// Keeps the rows within `band` of the polynomial. Gives the others' pull on each power of z, and
    /// the weight of all.
    fn split(&mut self, frame: &Frame, fit: &Polynomial, band: f64) -> (Polynomial, f64) {
        // The usual cases get code of their own, with the loops over powers unrolled.
        match (self.basis.len(), self.kernel) {
            (2, Kernel::Epanechnikov) => self.split_as(frame, fit, band, 2, Kernel::Epanechnikov),
            (3, Kernel::Epanechnikov) => self.split_as(frame, fit, band, 3, Kernel::Epanechnikov),
            (terms, kernel) => self.split_as(frame, fit, band, terms, kernel),
        }
    }

    #[inline(always)]
    fn split_as(
        &mut self,
        frame: &Frame,
        fit: &Polynomial,
        band: f64,
        terms: usize,
        kernel: Kernel,
    ) -> (Polynomial, f64) {
        let (mut pull, mut total) = ([0.0; MAX_TERMS], 0.0);
        self.active.clear();
        for row in frame.rows.clone() {
            let own = self.place(frame, row, kernel);
            total += own.weight;
            let residual = own.y - value(&fit[..terms], own.z);
            if residual.abs() > band {
                add_pull(&mut pull[..terms], own, self.share - f64::from(residual < 0.0));
            } else if self.basis.iter().all(|it| it.row != row) {
                self.active.push(own);
            }
        }
        (pull, total)
    }

    /// Steps to the minimum. False if the active rows cannot stop a step.
    fn descend(&mut self, outside: &Polynomial, weight: f64) -> bool {
        let terms = self.basis.len();
        for _ in 0..MOST_STEPS * terms {
            let (fit, mut pull) = (self.through(|it| it.y), *outside);
            for &own in &self.active {
                let is_below = own.y < value(&fit[..terms], own.z);
                add_pull(&mut pull[..terms], own, self.share - f64::from(is_below));
            }
            let mut best = (-FLAT * weight, None);
            for (place, own) in self.basis.iter().enumerate() {
                let lift = self.lagrange(place);
                let gain = dot(&pull[..terms], &lift);
                let slopes =
                    [own.weight * (1.0 - self.share) - gain, own.weight * self.share + gain];
                for (slope, sign) in slopes.into_iter().zip([1.0, -1.0]) {
                    if slope < best.0 {
                        best = (slope, Some((place, lift.map(|it| it * sign))));
                    }
                }
            }
            let (slope, Some((place, lift))) = best else { break };
            self.crossings.clear();
            for (index, own) in self.active.iter().enumerate() {
                let (residual, rise) =
                    (own.y - value(&fit[..terms], own.z), value(&lift[..terms], own.z));
                let is_tied = self
                    .basis
                    .iter()
                    .enumerate()
                    .any(|(it, other)| it != place && other.z == own.z);
                if (residual < 0.0) == (rise < 0.0) && rise != 0.0 && !is_tied {
                    self.crossings.push((residual / rise, own.weight * rise.abs(), index));
                }
            }
            let Some(entering) = first_to_stop(&mut self.crossings, -slope) else { return false };
            std::mem::swap(&mut self.basis[place], &mut self.active[entering]);
        }
        true
    }

    /// The polynomial that is 1 at this one of the basis's rows, and 0 at the others.
    fn lagrange(&self, place: usize) -> Polynomial {
        let mut product = [0.0; MAX_TERMS];
        product[0] = 1.0;
        let others = self.basis.iter().enumerate().filter(|it| it.0 != place);
        for (done, (_, other)) in others.enumerate() {
            let per_gap = (self.basis[place].z - other.z).recip();
            for power in (0..=done + 1).rev() {
                let lower = if power > 0 { product[power - 1] } else { 0.0 };
                product[power] = (lower - other.z * product[power]) * per_gap;
            }
        }
        product
    }

    /// The polynomial through the basis's rows. If their y are equal, it is exactly that.
    fn through(&self, y: impl Fn(&Active) -> f64) -> Polynomial {
        let (mut fit, level) = ([0.0; MAX_TERMS], y(&self.basis[0]));
        fit[0] = level;
        for (place, own) in self.basis.iter().enumerate().skip(1) {
            let terms = fit.iter_mut().zip(self.lagrange(place)).take(self.basis.len());
            terms.for_each(|(sum, term)| *sum += (y(own) - level) * term);
        }
        fit
    }
}

#[inline(always)]
fn value(polynomial: &[f64], z: f64) -> f64 {
    polynomial.iter().rev().fold(0.0, |sum, coefficient| sum * z + coefficient)
}

#[inline(always)]
fn add_pull(pull: &mut [f64], own: Active, side: f64) {
    let mut term = own.weight * side;
    for sum in pull {
        *sum += term;
        term *= own.z;
    }
}

/// A bound on how far two polynomials are apart within the window.
fn distance(a: &Polynomial, b: &Polynomial) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum()
}

/// The crossing at which the slopes, added from the nearest on, reach `needed`.
fn first_to_stop(mut crossings: &mut [(f64, f64, usize)], mut needed: f64) -> Option<usize> {
    while !crossings.is_empty() {
        let half = crossings.len() / 2;
        let (nearer, middle, further) =
            crossings.select_nth_unstable_by(half, |a, b| a.0.total_cmp(&b.0));
        let passed: f64 = nearer.iter().map(|it| it.1).sum();
        if passed >= needed {
            crossings = nearer;
        } else if passed + middle.1 >= needed {
            return Some(middle.2);
        } else {
            (needed, crossings) = (needed - passed - middle.1, further);
        }
    }
    None
}
