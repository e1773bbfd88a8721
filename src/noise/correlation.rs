//! Noise that nearby rows share, and what it does to a fit.

use rand::Rng;

use super::memory::Memory;
use crate::data::Points;
use crate::kernel::Kernel;

/// Squared residuals are averaged over this many independent points' worth on each side.
const STEADYING: f64 = 12.0;
/// A fit is taken to leave at least this share of the noise in its residuals.
const LEAST_LEFT: f64 = 1e-6;

/// Each point's noise, times the root of its weight, is a part of its own plus a shared part.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Correlation {
    pub(super) memory: Memory,
    /// The shared part's share of a point's variance.
    pub(super) shared: f64,
    /// The distance in x that one lag stands for.
    pub(super) spacing: f64,
    /// Tied rows have all of their shared part in common.
    pub(super) rows_per_point: f64,
    /// The variance of a row of weight 1, in the points' units.
    pub(super) variance: f64,
}

impl Correlation {
    /// The same noise among so many turns that are laid on top of each other, if it fades within `most`.
    pub fn folded(self, turns: f64, most: f64) -> Option<Self> {
        (self.spacing * self.memory.length().max(1.0) < most)
            .then_some(Self { spacing: self.spacing / turns, ..self })
    }

    /// A row's variance over a point's.
    pub(super) fn row_share(&self) -> f64 {
        1.0 - self.shared + self.shared / self.rows_per_point
    }

    fn of_spectrum(&self, spectrum: f64) -> f64 {
        (1.0 - self.shared + self.shared * spectrum) / self.row_share()
    }

    /// The correlation of two different rows at this distance.
    pub(super) fn between(&self, distance: f64) -> f64 {
        self.shared / self.rows_per_point / self.row_share()
            * self.memory.at(distance.abs() / self.spacing)
    }

    /// How many times as much noise a fit takes up as it would of independent noise: tr HR/tr H.
    ///
    /// A fit that spends this tr H/n passes about that share of the frequencies, from the lowest up.
    pub(super) fn inflation(&self, mean_leverage: f64) -> f64 {
        self.of_spectrum(self.memory.mean_spectrum(mean_leverage * self.rows_per_point))
    }

    /// The same for the variance of a derivative, which is blind to the very lowest frequencies.
    pub(crate) fn variance_inflation(&self, mean_leverage: f64, derivative: usize) -> f64 {
        let top = (mean_leverage * self.rows_per_point).min(1.0);
        let blind = derivative as f64 / (derivative + 2) as f64;
        let below = |share: f64| share * self.memory.mean_spectrum(share * top);
        self.of_spectrum((below(1.0) - below(blind)) / (1.0 - blind))
    }

    /// The share of the noise's variance that a fit leaves in its residuals.
    pub(crate) fn left_by(&self, mean_leverage: f64) -> f64 {
        (1.0 - self.inflation(mean_leverage) * mean_leverage).max(LEAST_LEFT)
    }

    /// Turns the weighted squared residuals of each point into the variance of its w·y.
    ///
    /// Neighbouring residuals rise and fall together, so many are needed to tell their size.
    pub(crate) fn steady(&self, points: &Points, squares: &[f64], mean_leverage: f64) -> Vec<f64> {
        let reach = STEADYING * self.memory.mean_spectrum(mean_leverage).max(1.0);
        let kept = vec![(-reach.recip()).exp(); points.len() - 1];
        let counts: Vec<f64> = (0..points.len()).map(|point| points.count(point)).collect();
        let (squares, counts) = (fading_sums(&kept, squares), fading_sums(&kept, &counts));
        let left = self.left_by(mean_leverage);
        (0..points.len()).map(|at| points.w[at] * squares[at] / counts[at] / left).collect()
    }

    /// Raises each point's variance by its covariance with the others in a window. A fit's weights
    /// change slowly, so summing these as if they were independent gives its variance.
    pub(crate) fn add_covariances(
        &self,
        points: &Points,
        variances: &mut [f64],
        mean_leverage: f64,
        derivative: usize,
    ) {
        let (mean, alone) =
            (self.variance_inflation(mean_leverage, derivative), self.of_spectrum(1.0));
        if mean <= alone {
            return variances.iter_mut().for_each(|variance| *variance *= mean);
        }
        // A point has more company where x is dense, and less beside a gap or an end.
        let length = self.spacing * self.memory.mean_spectrum(mean_leverage).max(2.0) / 2.0;
        let kept: Vec<f64> = points.x.windows(2).map(|x| ((x[0] - x[1]) / length).exp()).collect();
        let company = fading_sums(&kept, &vec![1.0; points.len()]);
        let usual = company.iter().sum::<f64>() / points.len() as f64 - 1.0;
        for (variance, company) in variances.iter_mut().zip(company) {
            *variance *= alone + (mean - alone) * (company - 1.0) / usual;
        }
    }

    /// Noise of this kind at `len` points, with a variance of 1.
    pub(crate) fn simulate(&self, len: usize, random: &mut impl Rng) -> Vec<f64> {
        let mut noise: Vec<f64> = self.memory.simulate(random).take(len).collect();
        let (shared, own) = (self.shared.sqrt(), (1.0 - self.shared).sqrt());
        noise.iter_mut().for_each(|it| *it = shared * *it + own * Kernel::Gaussian.draw(random));
        noise
    }
}

/// At each index, the sum of all values, each times the shares that are `kept` on the way to it.
pub(super) fn fading_sums(kept: &[f64], values: &[f64]) -> Vec<f64> {
    let mut sums = values.to_vec();
    for (index, kept) in kept.iter().enumerate() {
        sums[index + 1] += kept * sums[index];
    }
    let mut later = 0.0;
    for (index, kept) in kept.iter().enumerate().rev() {
        later = kept * (later + values[index + 1]);
        sums[index] += later;
    }
    sums
}
