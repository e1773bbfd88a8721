//! The intercept and every column's straight line, which are solved together, so that correlated columns cost no rounds.

use super::rows::{change, summed};
use crate::numeric::cholesky::{Cholesky, dot};
use crate::parallel;

/// A slope keeps 1 − this/t² of itself, for its t statistic. `benches/tune_additive.py` sets it.
const LINE_COST: f64 = 1.5;
/// The penalties depend on each other, and settle in so many passes.
const PASSES: usize = 3;
/// The penalty on a slope that is gone, and the least on any, as shares of its column's weight.
const GONE: f64 = 1e100;
pub(super) const SLIGHT: f64 = 1e-12;
/// A column that keeps less than this share of its variance beside others is their combination.
const DEPENDENT: f64 = 1e-10;
/// The rows whose standardised values are held at once.
const BLOCK: usize = 256;

/// A column, and how it is standardised.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    x: &'a [f64],
    centre: f64,
    per_spread: f64,
}

impl<'a> Line<'a> {
    /// For a column that varies over this range.
    pub fn new(x: &'a [f64], w: &[f64], range: f64) -> Self {
        let mean = |line: Self, power: i32| {
            x.iter().zip(w).map(|(&x, w)| w * line.at(x).powi(power)).sum::<f64>() / x.len() as f64
        };
        let mut line = Self { x, centre: x[0], per_spread: range.recip() };
        line.centre += mean(line, 1) * range;
        Self { per_spread: (line.per_spread / mean(line, 2).sqrt()).min(f64::MAX), ..line }
    }

    #[inline]
    pub fn at(self, x: f64) -> f64 {
        (x - self.centre) * self.per_spread
    }
}

pub(super) struct Lines<'a> {
    pub lines: Vec<Line<'a>>,
    /// These have the intercept first.
    pub slopes: Vec<f64>,
    pub penalties: Vec<f64>,
    gram: Vec<f64>,
}

impl<'a> Lines<'a> {
    pub fn new(lines: Vec<Line<'a>>, level: f64) -> Self {
        let (mut slopes, penalties) = (vec![0.0; lines.len() + 1], vec![0.0; lines.len() + 1]);
        slopes[0] = level;
        Self { lines, slopes, penalties, gram: Vec::new() }
    }

    fn len(&self) -> usize {
        self.slopes.len()
    }

    /// The weight of the intercept, or of a column's squares.
    pub fn weight(&self, index: usize) -> f64 {
        self.gram[index * self.len() + index]
    }

    pub fn weigh(&mut self, w: &[f64]) {
        let len = self.len();
        self.gram = summed(w.len(), &|task| {
            let (mut gram, mut z) = (vec![0.0; len * len], vec![[1.0; BLOCK]; len]);
            for rows in parallel::ranges(task.len(), BLOCK)
                .map(|it| task.start + it.start..task.start + it.end)
            {
                for (z, line) in z[1..].iter_mut().zip(&self.lines) {
                    z.iter_mut().zip(&line.x[rows.clone()]).for_each(|(z, &x)| *z = line.at(x));
                }
                for row in 0..len {
                    let weighted: Vec<f64> =
                        w[rows.clone()].iter().zip(&z[row]).map(|(w, z)| w * z).collect();
                    (0..=row).for_each(|it| gram[row * len + it] += dot(&weighted, &z[it]));
                }
            }
            gram
        });
    }

    fn entry(&self, row: usize, column: usize) -> f64 {
        self.gram[row.max(column) * self.len() + row.min(column)]
    }

    /// Of the first so many, with their penalties.
    fn factor(&self, count: usize) -> Cholesky {
        let mut factor = Cholesky::default();
        factor.factor(count, |row, column| {
            self.entry(row, column) + if row == column { self.penalties[row] } else { 0.0 }
        });
        factor
    }

    /// A column of the inverse.
    fn inverse(&self, factor: &Cholesky, index: usize) -> Vec<f64> {
        let mut column: Vec<f64> = (0..self.len()).map(|it| f64::from(it == index)).collect();
        factor.solve(&mut column);
        column
    }

    /// The sums of a value for each row, times a power of each column.
    fn sums(&self, rows: usize, power: i32, value: impl Fn(usize) -> f64 + Sync) -> Vec<f64> {
        summed(rows, &|task| {
            let values: Vec<f64> = task.clone().map(&value).collect();
            let sum = |line: &Line<'_>| {
                // Several sums, taken in turn, share a vector.
                let mut sums = [0.0; 4];
                for (values, x) in values.chunks(4).zip(line.x[task.clone()].chunks(4)) {
                    for ((sum, value), &x) in sums.iter_mut().zip(values).zip(x) {
                        *sum += value * line.at(x) * if power == 2 { line.at(x) } else { 1.0 };
                    }
                }
                sums.iter().sum()
            };
            std::iter::once(values.iter().sum()).chain(self.lines.iter().map(sum)).collect()
        })
    }

    /// Adds `factor` times the lines with these slopes to each row.
    pub fn add(&self, slopes: &[f64], factor: f64, rows: &mut [f64]) {
        change(rows, &|first, rows| {
            rows.iter_mut().for_each(|it| *it += factor * slopes[0]);
            for (line, slope) in self.lines.iter().zip(&slopes[1..]) {
                rows.iter_mut()
                    .zip(&line.x[first..])
                    .for_each(|(it, &x)| *it += factor * slope * line.at(x));
            }
        });
    }

    /// Fits them to the residuals, and takes that out of those.
    pub fn update(&mut self, w: &[f64], residuals: &mut [f64]) {
        let mut steps = self.sums(w.len(), 1, |row| w[row] * residuals[row]);
        (0..self.len()).for_each(|it| steps[it] -= self.penalties[it] * self.slopes[it]);
        self.factor(self.len()).solve(&mut steps);
        self.slopes.iter_mut().zip(&steps).for_each(|(it, step)| *it += step);
        self.add(&steps, -1.0, residuals);
    }

    pub fn remove(&mut self, index: usize) {
        (self.penalties[index], self.slopes[index]) = (GONE * self.weight(index), 0.0);
    }

    pub fn is_gone(&self, index: usize) -> bool {
        self.penalties[index] > GONE.sqrt() * self.weight(index)
    }

    /// Sets the penalty of each that `may_shrink`, by how well it stands out beside the others. `noise` gives
    /// the variance of a row's weighted residual.
    pub fn tune(
        &mut self,
        (w, residuals, noise): (&[f64], &[f64], &(dyn Fn(usize) -> f64 + Sync)),
        may_shrink: impl Fn(usize) -> bool,
    ) {
        let mut sums = self.sums(w.len(), 1, |row| w[row] * residuals[row]);
        for (row, sum) in sums.iter_mut().enumerate() {
            *sum += (0..self.len()).map(|it| self.entry(row, it) * self.slopes[it]).sum::<f64>();
        }
        let noise = self.sums(w.len(), 2, noise);
        // The weakest go first, so that of two that say the same the stronger stays.
        for index in (0..PASSES).flat_map(|_| (1..sums.len()).rev()) {
            self.penalties[index] = SLIGHT * self.weight(index);
            if may_shrink(index) {
                let inverse = self.inverse(&self.factor(self.len()), index);
                let variance = noise[index] / self.weight(index) * inverse[index];
                match 1.0 - LINE_COST * variance / dot(&inverse, &sums).powi(2) {
                    kept if kept > 0.0 => {
                        self.penalties[index] += (kept.recip() - 1.0) / inverse[index]
                    }
                    _ => self.remove(index),
                }
            }
        }
    }

    /// The degrees of freedom of each.
    pub fn df(&self) -> Vec<f64> {
        let factor = self.factor(self.len());
        let own = |index: usize| {
            let row: Vec<f64> = (0..self.len()).map(|it| self.entry(index, it)).collect();
            if self.is_gone(index) { 0.0 } else { dot(&row, &self.inverse(&factor, index)) }
        };
        (0..self.len()).map(own).collect()
    }

    /// Sets of lines of which the last is a combination of the others. There must be no penalties yet.
    pub fn dependent(&self) -> Vec<Vec<usize>> {
        let set = |last: usize| {
            let row: Vec<f64> = (0..last).map(|it| self.entry(last, it)).collect();
            let mut shares = row.clone();
            self.factor(last).solve(&mut shares);
            let others = (1..last).filter(|&it| shares[it].abs() > DEPENDENT.sqrt());
            (dot(&shares, &row) > (1.0 - DEPENDENT) * self.weight(last))
                .then(|| others.chain([last]).collect())
        };
        (2..self.len()).filter_map(set).collect()
    }
}
