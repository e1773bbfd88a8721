//! The size and spread of a weighted sample.

use crate::data::Points;
use crate::numeric::cholesky::dot;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    /// The effective number of rows, (Σw)²/Σw², but at least 2.
    pub n: f64,
    pub deviation: f64,
    pub quartile_range: f64,
}

impl Spread {
    pub fn of(points: &Points) -> Self {
        Self::with_size(points, Self::size_of(points))
    }

    /// How many rows of equal weight a sample's own points are worth.
    pub fn size_of(points: &Points) -> f64 {
        let squares = match &points.members {
            Some(members) => members.w.as_ref().map_or(points.n, |w| dot(w, w)),
            None => dot(&points.w, &points.w),
        };
        points.n * points.n / squares
    }

    pub fn with_size(points: &Points, n: f64) -> Self {
        let n = n.max(2.0);
        let [low, high] = quartiles(points, n);
        let (centre, per_unit) = (points.x[0] + low.midpoint(high), points.unit.recip());
        let mean_of = |function: &dyn Fn(f64) -> f64| {
            points
                .x
                .iter()
                .zip(&points.w)
                .map(|(x, w)| w * function((x - centre) * per_unit))
                .sum::<f64>()
                / points.n
        };
        let mean = mean_of(&|z| z);
        let deviation = points.unit * (mean_of(&|z| (z - mean).powi(2)) * n / (n - 1.0)).sqrt();
        Self { n, deviation, quartile_range: high - low }
    }

    /// The smaller of the deviation and the interquartile range over `divisor`, unless that is 0.
    pub fn scale(self, divisor: f64) -> f64 {
        if self.quartile_range > 0.0 {
            self.deviation.min(self.quartile_range / divisor)
        } else {
            self.deviation
        }
    }
}

/// Quartiles less the first x: the mean x over one row's worth of weight. With equal weights this
/// interpolates linearly between rows.
fn quartiles(points: &Points, n: f64) -> [f64; 2] {
    let (row, mut point, mut before) = (points.n / n, 0, 0.0);
    [0.25, 0.75].map(|share| {
        let start = (n - 1.0) * share * row;
        while point + 1 < points.len() && before + points.w[point] <= start + 1e-9 * row {
            before += points.w[point];
            point += 1;
        }
        // Summing the rises leaves ties exact.
        let (mut quartile, mut reached) = (points.x[point] - points.x[0], before);
        for next in point + 1..points.len() {
            reached += points.w[next - 1];
            let beyond = (start + row - reached) / row;
            if beyond <= 1e-9 {
                break;
            }
            quartile += beyond * (points.x[next] - points.x[next - 1]);
        }
        quartile
    })
}
