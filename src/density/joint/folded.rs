//! The sum of the kernels, folded into the variables' domains: at a point, that is its sum over the point's images.

use std::f64::consts::TAU;

use super::cloud::Cloud;
use super::space::{Variable, combinations};
use super::{Matrix, evaluate, fast, invert_lower};
use crate::data::domain::Domain;
use crate::parallel::{self, checked};

/// An image is left out if even the kernel's peak would add less than e to minus this power of a point's height.
const NEGLIGIBLE: f64 = 14.0;
/// The images that are held at once, or a few more.
const BATCH: usize = 1 << 21;

pub(super) struct Kernels<'a> {
    pub cloud: &'a Cloud,
    pub variables: &'a [Variable],
    pub matrix: &'a Matrix,
    pub root: &'a Matrix,
}

impl Kernels<'_> {
    fn peak(&self) -> f64 {
        self.root.diagonal().iter().map(|width| -(TAU.sqrt() * width).ln()).sum()
    }

    fn unfolded(&self, at: &[&[f64]], floor: f64) -> Vec<f64> {
        let (peak, whiten) = (self.peak(), invert_lower(self.root));
        let mut logs = if fast::serves(self.cloud, at[0].len()) {
            fast::log_sums(self.cloud, &whiten, at, floor.is_infinite())
        } else {
            evaluate::log_sums(self.cloud, &whiten, at, floor - peak)
        };
        logs.iter_mut().for_each(|log| *log += peak);
        logs
    }

    /// The density's logarithm on the caller's scale. Below `floor` it may be any lower value.
    pub fn logs(&self, at: &[&[f64]], floor: f64) -> Vec<f64> {
        if self.variables.iter().all(Variable::is_plain) {
            return self.unfolded(at, floor);
        }
        let mut stretches = vec![0.0; at[0].len()];
        let place = |(variable, at): (&Variable, &&[f64])| -> Vec<f64> {
            let each = checked(*at).zip(&mut stretches).map(|(&x, stretch)| {
                let (inner, log) = variable.inner(x);
                let outside = if x.is_nan() { f64::NAN } else { f64::NEG_INFINITY };
                *stretch += if variable.holds(inner) { log } else { outside };
                if variable.holds(inner) { inner } else { f64::NAN }
            });
            each.collect()
        };
        let inner: Vec<Vec<f64>> = self.variables.iter().zip(at).map(place).collect();
        // A transform can stretch what would round to nothing.
        let floor = floor - stretches.iter().copied().fold(0.0, f64::max);
        let mut logs = self.unfolded(&slices(&inner), floor);
        if self.variables.iter().any(|it| it.domain != Domain::Line) {
            parallel::stage(1.0, 1.0, || self.add_images(&inner, floor, &mut logs));
        }
        logs.iter()
            .zip(stretches)
            .map(|(log, it)| if it.is_finite() { log + it } else { it })
            .collect()
    }

    fn add_images(&self, at: &[Vec<f64>], floor: f64, logs: &mut [f64]) {
        let (ends, count, peak) = (self.cloud.ends(), at.len(), self.peak());
        let widths: Vec<f64> = self.matrix.diagonal().iter().map(|it| it.sqrt()).collect();
        let images: Vec<_> =
            (0..count).map(|it| self.variables[it].images(ends[it], widths[it])).collect();
        // How many of the kernel's widths a position lies outside the rows, along one axis.
        let outside =
            |axis: usize, x: f64| (x - x.clamp(ends[axis][0], ends[axis][1])) / widths[axis];
        let (mut lists, mut steps) = (vec![Vec::new(); count], vec![0.0; count]);
        let (mut owners, mut points) = (Vec::new(), vec![Vec::new(); count]);
        for row in checked(0..logs.len()) {
            let most = 2.0 * (peak - logs[row].max(floor) + NEGLIGIBLE);
            let most = if logs[row].is_nan() { -1.0 } else { most };
            for (axis, list) in lists.iter_mut().enumerate() {
                list.clear();
                list.push(at[axis][row]);
                list.extend(
                    images[axis]
                        .iter()
                        .map(|it| it.of(at[axis][row]))
                        .filter(|&x| outside(axis, x).powi(2) < most),
                );
            }
            if lists.iter().any(|it| it.len() > 1) {
                combinations(&lists, |point| {
                    // All rows lie beyond a plane, and so at least as far as that.
                    steps
                        .iter_mut()
                        .enumerate()
                        .for_each(|(axis, it)| *it = outside(axis, point[axis]));
                    let leaning = |a: usize, b: usize| {
                        steps[a] * steps[b] * self.matrix[(a, b)] / (widths[a] * widths[b])
                    };
                    let variance: f64 = (0..count)
                        .flat_map(|a| (0..count).map(move |b| (a, b)))
                        .map(|(a, b)| leaning(a, b))
                        .sum();
                    if steps.iter().map(|it| it * it).sum::<f64>().powi(2) <= most * variance {
                        owners.push(row);
                        points.iter_mut().zip(point).for_each(|(column, &x)| column.push(x));
                    }
                });
            }
            if owners.len() >= BATCH || (row + 1 == logs.len() && !owners.is_empty()) {
                for (owner, log) in owners.drain(..).zip(self.unfolded(&slices(&points), floor)) {
                    let (low, high) = (log.min(logs[owner]), log.max(logs[owner]));
                    logs[owner] =
                        if low.is_finite() { high + (low - high).exp().ln_1p() } else { high };
                }
                points.iter_mut().for_each(Vec::clear);
            }
        }
    }
}

pub(super) fn slices(columns: &[Vec<f64>]) -> Vec<&[f64]> {
    columns.iter().map(Vec::as_slice).collect()
}
