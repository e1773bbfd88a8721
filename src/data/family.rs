//! The distributions of y, and their links.

use crate::data::validate::reject_first;
use crate::declare::named_enum;
use crate::error::Result;
use crate::numeric::simd::{Lanes, Simd};

named_enum! {
    /// The distribution of y. Results are always on the scale of y.
    Family, "family" {
        /// Least squares, for any real y.
        Gaussian = "gaussian",
        /// Outcomes or proportions from 0 to 1, with the logit link.
        Binomial = "binomial",
        /// Counts or rates, with the log link.
        Poisson = "poisson",
        /// Positive amounts whose spread grows with their mean, with the log link.
        Gamma = "gamma",
    }
}

/// What is fitted in a window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fitting {
    /// Linear in y and solved in one step, with a variance that only the residuals can tell.
    LeastSquares,
    /// Solved by iteration on the link scale, with the family's own variance.
    Likelihood(Family),
}

/// Each y moves this share of the way to its window's mean, which stays this far from the ends of
/// the family's range. Then the likelihood has a finite maximum even for separated data.
const SHRINKAGE: f64 = 1e-9;
/// The largest logarithm of a mean, which keeps its square finite.
const LARGEST_LOG: f64 = 300.0;
/// Beyond this on the link scale, a mean is as good as at the end of its range.
pub(crate) const SATURATION: f64 = 36.0;

/// The log-likelihood of some weight and weighted response, and its first two derivatives in η.
#[derive(Clone, Copy)]
pub(crate) struct Terms<S: Simd> {
    pub value: Lanes<S>,
    pub slope: Lanes<S>,
    /// With its sign changed.
    pub curvature: Lanes<S>,
}

impl Family {
    #[inline(always)]
    pub(crate) fn fitting(self) -> Fitting {
        match self {
            Self::Gaussian => Fitting::LeastSquares,
            Self::Binomial | Self::Poisson | Self::Gamma => Fitting::Likelihood(self),
        }
    }

    /// Refuses a y outside the family's range, naming its row.
    pub(crate) fn check(self, y: &[f64]) -> Result<()> {
        let (range, remedy) = match self {
            Self::Gaussian => return Ok(()),
            Self::Binomial => (
                0.0..=1.0,
                "the binomial family needs 0 to 1, so give proportions, with the trials as weights",
            ),
            Self::Poisson => (
                0.0..=1e100,
                "the poisson family needs counts from 0 to 1e100, so use another family",
            ),
            Self::Gamma => (
                1e-100..=1e100,
                "the gamma family needs 1e-100 to 1e100, so use poisson if y has zeros",
            ),
        };
        reject_first("y", y, |y| !y.is_nan() && !range.contains(&y), remedy)
    }

    /// y on a scale where its variance hardly depends on its mean.
    pub(crate) fn stabilised(self, y: f64) -> f64 {
        match self {
            Self::Gaussian => y,
            Self::Binomial => y.sqrt().asin(),
            Self::Poisson => y.sqrt(),
            Self::Gamma => y.ln(),
        }
    }

    /// Whether y's values show that its variance is the family's own, with no free factor.
    pub(crate) fn is_discrete(self, mut y: impl Iterator<Item = f64>) -> bool {
        matches!(self, Self::Binomial | Self::Poisson) && y.all(|y| y == y.floor())
    }

    pub(crate) fn link(self, mean: f64) -> f64 {
        match self {
            Self::Gaussian => mean,
            Self::Binomial => (mean / (1.0 - mean)).ln(),
            Self::Poisson | Self::Gamma => mean.ln(),
        }
    }

    #[inline]
    pub(crate) fn mean(self, link: f64) -> f64 {
        if self == Self::Gaussian { link } else { self.inverse_link(link) }
    }

    /// Out of line, or the compiler takes the exponential for the Gaussian family too.
    #[inline(never)]
    fn inverse_link(self, link: f64) -> f64 {
        let link = link.clamp(-LARGEST_LOG, LARGEST_LOG);
        if self == Self::Binomial { 1.0 / (1.0 + (-link).exp()) } else { link.exp() }
    }

    /// dμ/dη.
    #[inline]
    pub(crate) fn slope(self, link: f64) -> f64 {
        match self {
            Self::Gaussian => 1.0,
            Self::Binomial => {
                let tail = self.mean(-link.abs());
                tail * (1.0 - tail)
            }
            Self::Poisson | Self::Gamma => self.mean(link),
        }
    }

    /// The expected information about η in a row of weight 1.
    #[inline]
    pub(crate) fn information(self, link: f64) -> f64 {
        if self == Self::Gamma { 1.0 } else { self.slope(link) }
    }

    /// The variance of y, up to the dispersion.
    #[inline]
    pub(crate) fn variance(self, link: f64) -> f64 {
        if self == Self::Gamma { self.mean(link).powi(2) } else { self.slope(link) }
    }

    /// The y and weight whose likelihood at a link has the slope that this row's has at `offset` more.
    ///
    /// For the binomial that depends on the link, but `guess` of it bears only on the weight, so any
    /// guess gives a fit without bias.
    pub(crate) fn without(self, (y, w): (f64, f64), offset: f64, guess: f64) -> (f64, f64) {
        match self {
            Self::Gaussian => (y - offset, w),
            Self::Poisson => (y * (-offset).exp(), w * offset.exp()),
            Self::Gamma => (y * (-offset).exp(), w),
            Self::Binomial => {
                let misses = self.mean(guess + offset) / self.mean(guess);
                let (hits, misses) = (y * misses * (-offset).exp(), (1.0 - y) * misses);
                (hits / (hits + misses), w * (hits + misses))
            }
        }
    }

    /// Such a guess, for rows with this mean.
    pub(crate) fn guess(self, mean: f64) -> f64 {
        if self == Self::Binomial { self.link(mean.clamp(1e-6, 1.0 - 1e-6)) } else { 0.0 }
    }

    /// The mean that a window's y shrink towards, given theirs and the whole sample's.
    pub(crate) fn anchor(self, local: f64, overall: f64) -> f64 {
        match self {
            Self::Binomial => local.clamp(SHRINKAGE, 1.0 - SHRINKAGE),
            Self::Poisson => {
                local.max(SHRINKAGE * if overall > 0.0 { overall.min(1.0) } else { 1.0 })
            }
            Self::Gaussian | Self::Gamma => local,
        }
    }

    /// Shrinks weighted responses towards `anchor`, if the family can separate.
    #[inline(always)]
    pub(crate) fn shrink(self, responses: &mut [f64], weights: &[f64], anchor: f64) {
        if matches!(self, Self::Binomial | Self::Poisson) {
            for (response, weight) in responses.iter_mut().zip(weights) {
                *response += SHRINKAGE * (weight * anchor - *response);
            }
        }
    }

    /// −2 × the log-likelihood, without its terms in y alone. It is linear in y. A prediction
    /// beyond saturation is no worse than one at it, so that one separated window cannot decide.
    #[inline]
    pub(crate) fn loss(self, y: f64, link: f64) -> f64 {
        2.0 * match self {
            Self::Gaussian => link * (link / 2.0 - y),
            Self::Binomial => {
                let link = link.clamp(-SATURATION, SATURATION);
                link.max(0.0) + (-link.abs()).exp().ln_1p() - y * link
            }
            Self::Poisson => {
                self.mean(link)
                    - y * link.clamp(y.min(1.0).ln().max(-LARGEST_LOG) - SATURATION, LARGEST_LOG)
            }
            Self::Gamma => y * self.mean(-link) + link.clamp(-LARGEST_LOG, LARGEST_LOG),
        }
    }

    /// The least `loss` that y can have. The deviance is the excess over it.
    pub(crate) fn least_loss(self, y: f64) -> f64 {
        let entropy = |p: f64| if p > 0.0 { -p * p.ln() } else { 0.0 };
        2.0 * match self {
            Self::Gaussian => -y * y / 2.0,
            Self::Binomial => entropy(y) + entropy(1.0 - y),
            Self::Poisson => y + entropy(y),
            Self::Gamma => 1.0 + y.ln(),
        }
    }

    /// `loss` less `least_loss`, which for least squares would cancel.
    #[inline]
    pub(crate) fn deviance(self, y: f64, link: f64) -> f64 {
        match self.fitting() {
            Fitting::LeastSquares => (y - link).powi(2),
            Fitting::Likelihood(_) => self.loss(y, link) - self.least_loss(y),
        }
    }

    #[inline(always)]
    pub(crate) fn terms<S: Simd>(
        self,
        link: Lanes<S>,
        weight: Lanes<S>,
        response: Lanes<S>,
    ) -> Terms<S> {
        let (zero, cap) = (link.all(0.0), link.all(LARGEST_LOG));
        match self {
            Self::Gaussian => {
                let mean = weight * link;
                Terms {
                    value: (response - mean * 0.5) * link,
                    slope: response - mean,
                    curvature: weight,
                }
            }
            Self::Binomial => {
                let odds = (-link.abs()).exp();
                let major = link.all(1.0) / (odds + 1.0);
                let (minor, is_low) = (weight * odds * major, link.less_than(zero));
                // Counting the rarer outcome keeps its digits.
                let rare = is_low.select(response, weight - response);
                Terms {
                    value: -(rare * link.abs() + weight * odds.ln_1p()),
                    slope: is_low.select(rare - minor, minor - rare),
                    curvature: minor * major,
                }
            }
            Self::Poisson => {
                let mean = weight * link.min(cap).exp();
                Terms { value: response * link - mean, slope: response - mean, curvature: mean }
            }
            Self::Gamma => {
                let ratio = response * (-link).min(cap).exp();
                Terms { value: -(weight * link + ratio), slope: ratio - weight, curvature: ratio }
            }
        }
    }

    /// The Taylor coefficients of μ and of dμ/dη, from those of η.
    pub(crate) fn mean_series(self, link: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (mut mean, mut slope) = (vec![self.mean(link[0])], vec![self.slope(link[0])]);
        for order in 1..link.len() {
            let chain: f64 = (1..=order).map(|k| k as f64 * link[k] * slope[order - k]).sum();
            mean.push(chain / order as f64);
            slope.push(match self {
                Self::Gaussian => 0.0,
                Self::Binomial => {
                    mean[order] - (0..=order).map(|k| mean[k] * mean[order - k]).sum::<f64>()
                }
                Self::Poisson | Self::Gamma => mean[order],
            });
        }
        (mean, slope)
    }

    /// The ends of an interval for the mean, given η and the half-width of one for it.
    ///
    /// For counts this is the score interval (Wilson's), which stays useful where all y are 0.
    #[inline]
    pub(crate) fn interval(self, link: f64, margin: f64) -> (f64, f64) {
        if matches!(self, Self::Gaussian | Self::Gamma) && !margin.is_nan() {
            return (self.mean(link - margin), self.mean(link + margin));
        }
        let (mean, variance) = (self.mean(link), self.variance(link));
        // z² over the effective number of rows.
        let share = (margin * margin * variance).min(1e100);
        let reach = (share * (variance + share / 4.0)).sqrt();
        let centre = mean + share / 2.0;
        match self {
            _ if margin.is_nan() => (f64::NAN, f64::NAN),

            Self::Binomial => {
                (mean * mean / (centre + reach), ((centre + reach) / (1.0 + share)).min(1.0))
            }
            _ => (mean * mean / (centre + reach), centre + reach),
        }
    }
}
