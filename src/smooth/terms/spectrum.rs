//! The power of a series' changes at any frequency.

use std::cell::RefCell;
use std::f64::consts::PI;

use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;

use crate::data::Points;
use crate::numeric::{cumulative, gallop, median, mirrored_indices, percentile, tamed_sizes};

/// The steps between points are judged on this many.
const PROBES: usize = 256;
/// x is on a grid if this share of its steps are within so much of a whole number of the grid's.
const ON_GRID: (f64, f64) = (0.9, 0.15);
/// The grid covers the middle of x, with at most so many cells for each point, and so many in all.
const MOST_CELLS: (usize, usize) = (4, 1 << 18);
/// Fewer changes can show no cycle twice.
const FEWEST_CHANGES: usize = 7;
/// A change is measured against the mean one within this share of the series, and counts as at most so many.
const NEARBY: f64 = 1.0 / 6.0;
const LARGEST: f64 = 5.0;
/// No stretch is taken to be quieter than this share of the mean.
const QUIETEST: f64 = 0.05;
/// The transform has at least this many frequencies to each that the series can resolve.
const PADDING: usize = 4;
/// Plans up to this length are kept for the next group.
const LONGEST_KEPT: usize = 1 << 14;

pub(super) struct Spectrum {
    /// The grid's step in x, which is the unit of lengths here.
    pub step: f64,
    pub is_grid: bool,
    /// The number of changes, and the sum of their squares.
    pub len: f64,
    pub energy: f64,
    transform: Vec<Complex64>,
    /// Undoes the turn of the phase from one frequency to the next, so that a line between them serves.
    unturn: Complex64,
}

impl Spectrum {
    /// `y` has a value for each point. `None` if nothing can repeat.
    pub fn of(points: &Points, y: &[f64]) -> Option<Self> {
        let (step, is_grid, values) =
            (points.len() > FEWEST_CHANGES).then(|| gridded(&points.x, y))?;
        (values.len() > FEWEST_CHANGES).then_some(())?;
        let changes = evened(values.windows(2).map(|it| it[1] - it[0]).collect());
        let (len, energy) = (changes.len(), changes.iter().map(|it| it * it).sum::<f64>());
        let mut transform: Vec<Complex64> = changes.into_iter().map(Complex64::from).collect();
        transform.resize((PADDING * len).next_power_of_two(), Complex64::ZERO);
        fourier(&mut transform);
        let unturn = Complex64::cis(PI * (len as f64 - 1.0) / transform.len() as f64);
        let spectrum = Self { step, is_grid, len: len as f64, energy, transform, unturn };
        (energy > 0.0).then_some(spectrum)
    }

    /// At so many cycles a step, from −1 up.
    #[inline]
    pub fn power(&self, frequency: f64) -> f64 {
        let (place, mask) =
            ((frequency + 1.0) * self.transform.len() as f64, self.transform.len() - 1);
        let (below, share) = (place as usize, place - (place as usize) as f64);
        let above = self.transform[(below + 1) & mask] * self.unturn;
        (self.transform[below & mask] * (1.0 - share) + above * share).norm_sqr()
    }

    /// The frequencies of so many peaks that stand out most within `reach` resolved ones, and of the
    /// highest peak of the series itself. Each has `cycles` at least.
    pub fn peaks(&self, count: usize, reach: f64, cycles: f64) -> Vec<f64> {
        let (size, per_cycle) = (self.transform.len(), self.transform.len() as f64 / self.len);
        let powers: Vec<f64> = self.transform.iter().map(Complex64::norm_sqr).collect();
        let (totals, reach) = (cumulative(&powers), (reach * per_cycle) as usize);
        let is_peak = |&at: &usize| powers[at] > powers[at - 1] && powers[at] >= powers[at + 1];
        let peaks: Vec<usize> = ((cycles * per_cycle) as usize..size / 2).filter(is_peak).collect();
        let standing = |at: usize| {
            let (first, end) = (at.saturating_sub(reach), (at + reach + 1).min(size));
            powers[at] * (end - first) as f64 / (totals[end] - totals[first])
        };
        let own = highest(peaks.iter().map(|&at| (at, powers[at] / (at * at) as f64)), 1);
        let exact = |at: usize| {
            let [left, top, right] = [at - 1, at, at + 1].map(|it| powers[it].max(1e-300).ln());
            (at as f64 + 0.5 * (left - right) / (left - 2.0 * top + right)) / size as f64
        };
        highest(peaks.iter().map(|&at| (at, standing(at))), count).chain(own).map(exact).collect()
    }

    /// So many lags at which the changes are most alike.
    pub fn echoes(&self, count: usize) -> impl Iterator<Item = usize> {
        let mut products: Vec<Complex64> =
            self.transform.iter().map(|it| it.norm_sqr().into()).collect();
        fourier(&mut products);
        highest((2..=(self.len as usize).div_ceil(2)).map(|lag| (lag, products[lag].re)), count)
    }
}

fn highest(scored: impl Iterator<Item = (usize, f64)>, count: usize) -> std::vec::IntoIter<usize> {
    let mut scored: Vec<_> = scored.collect();
    if scored.len() > count {
        scored.select_nth_unstable_by(count, |a, b| b.1.total_cmp(&a.1));
    }
    scored.iter().take(count).map(|it| it.0).collect::<Vec<_>>().into_iter()
}

fn fourier(values: &mut [Complex64]) {
    thread_local!(static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new()));
    let plan = |planner: &mut FftPlanner<f64>| planner.plan_fft_forward(values.len());
    if values.len() <= LONGEST_KEPT {
        PLANNER.with_borrow_mut(plan)
    } else {
        plan(&mut FftPlanner::new())
    }
    .process(values);
}

/// An even grid's step, whether x lies on it, and the lines between the points there.
fn gridded(x: &[f64], y: &[f64]) -> (f64, bool, Vec<f64>) {
    let mut gaps: Vec<f64> =
        mirrored_indices(x.len() - 1, PROBES).map(|at| x[at + 1] - x[at]).collect();
    let [short, long] = [0.25, 0.75].map(|it| percentile(&mut gaps, it));
    let fits = |gap: &&f64| (*gap / short - (*gap / short).round().max(1.0)).abs() < ON_GRID.1;
    let is_grid = gaps.iter().filter(fits).count() as f64 >= ON_GRID.0 * gaps.len() as f64;
    // Outages say little of the step.
    let (mut length, mut steps) = (0.0, 0.0);
    for gap in x.windows(2).map(|x| x[1] - x[0]).filter(|&gap| gap <= 3.5 * long) {
        (length, steps) = (length + gap, steps + if is_grid { (gap / short).round() } else { 1.0 });
    }
    let (rough, middle) = (length / steps, [(x.len() - 1) / 2, x.len() / 2].map(|it| x[it]));
    let reach = rough * (MOST_CELLS.0 * x.len()).min(MOST_CELLS.1) as f64 / 2.0;
    let is_whole = x[x.len() - 1] - x[0] <= 2.0 * reach;
    let first = if is_whole { 0 } else { x.partition_point(|&it| it < middle[0] - reach) };
    let last =
        if is_whole { x.len() } else { x.partition_point(|&it| it <= middle[1] + reach) } - 1;
    let cells = ((x[last] - x[first]) / rough).round().clamp(1.0, 2.0 * MOST_CELLS.1 as f64);
    let (step, mut below) = ((x[last] - x[first]) / cells, first.min(x.len() - 2));
    let value = |cell: usize| {
        let at = x[first] + step * cell as f64;
        below += gallop(&x[below + 1..x.len() - 1], |x| x <= at);
        y[below] + (at - x[below]) / (x[below + 1] - x[below]) * (y[below + 1] - y[below])
    };
    (step, is_grid, (0..=cells as usize).map(value).collect())
}

/// The changes about their mean, all of about one size, so that no stretch or jump drowns the rest.
fn evened(mut changes: Vec<f64>) -> Vec<f64> {
    let (len, usual) = (changes.len(), median(&mut changes.clone()));
    let totals = cumulative(&tamed_sizes(changes.iter().map(|it| it - usual)));
    // An exact line leaves only rounding error.
    let is_line = totals[len] <= 1e-9 * usual.abs() * len as f64;
    let (reach, quietest) =
        (((NEARBY * len as f64) as usize).max(4), QUIETEST * totals[len] / len as f64);
    for (at, change) in changes.iter_mut().enumerate() {
        let (first, end) = (at.saturating_sub(reach), (at + reach + 1).min(len));
        let size = (totals[end] - totals[first]) / (end - first) as f64 + quietest;
        *change = if is_line { 0.0 } else { ((*change - usual) / size).clamp(-LARGEST, LARGEST) };
    }
    let mean = changes.iter().sum::<f64>() / len as f64;
    changes.iter_mut().for_each(|it| *it -= mean);
    changes
}
