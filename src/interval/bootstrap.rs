//! The wild bootstrap's replicates and critical values. An estimator supplies the t statistics.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use super::Interval;
use crate::numeric::order_statistic;

/// The replicates that lie beyond a critical value, and the fewest in all, counting the sample.
const IN_TAIL: f64 = 25.0;
const FEWEST: usize = 500;

impl Interval {
    pub(crate) fn replicates(&self) -> usize {
        ((IN_TAIL / (1.0 - self.level)).round() as usize).max(FEWEST) - 1
    }

    /// One of many independent streams, so that no result depends on the threads.
    pub(crate) fn random(&self, stream: usize) -> Pcg64Mcg {
        Pcg64Mcg::seed_from_u64(
            self.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15).wrapping_add(stream as u64),
        )
    }
}

/// What is kept of the statistics at some consecutive targets.
#[derive(Default)]
pub(crate) struct Bootstrap {
    /// Each target's own critical value.
    pointwise: Vec<f64>,
    /// Each replicate's largest statistic.
    largest: Vec<f64>,
}

impl Bootstrap {
    /// Takes each replicate's absolute t statistic at the next target.
    pub fn add_target(&mut self, options: &Interval, statistics: impl Iterator<Item = f64>) {
        if options.simultaneous {
            self.raise(statistics, options);
        } else {
            self.pointwise.push(quantile(options, statistics));
        }
    }

    fn raise(&mut self, statistics: impl Iterator<Item = f64>, options: &Interval) {
        self.largest.resize(options.replicates(), f64::NAN);
        self.largest
            .iter_mut()
            .zip(statistics)
            .for_each(|(largest, it)| *largest = largest.max(it));
    }

    /// The critical value at each of the `count` targets that the parts have seen, in order.
    pub fn critical_values(parts: Vec<Self>, count: usize, options: &Interval) -> Vec<f64> {
        if !options.simultaneous {
            return parts.into_iter().flat_map(|part| part.pointwise).collect();
        }
        let mut all = Self::default();
        parts.into_iter().for_each(|part| all.raise(part.largest.into_iter(), options));
        vec![quantile(options, all.largest.into_iter()); count]
    }
}

/// Statistics that are NaN, from windows without noise, are passed over.
fn quantile(options: &Interval, statistics: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = statistics.filter(|value| value.is_finite()).collect();
    if 2 * values.len() < options.replicates() {
        return options.critical_value(0.0);
    }
    let rank = ((options.level * (values.len() + 1) as f64).ceil() as usize).clamp(1, values.len());
    order_statistic(&mut values, rank - 1)
}
