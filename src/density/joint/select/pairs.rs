//! Sums over all pairs of points, which every selector but the normal rule is made of.

use std::ops::Range;

use crate::density::joint::cloud::{Cloud, offsets};
use crate::density::joint::{Matrix, PAIRS_PER_TASK, fast};
use crate::gauss::AXES;
use crate::numeric::cholesky::dot;
use crate::numeric::simd::{Lanes, Scalar, Simd, WithSimd, dispatch};
use crate::parallel;

/// The distinct products of two, and of four, of six variables.
const MAX_SQUARES: usize = 21;
const MAX_QUARTICS: usize = 126;
/// In three variables, direct sums are the quicker up to this many rows.
const MOST_DIRECT_IN_SPACE: usize = 20_000;

/// Functions of a pair's squared distance.
pub(super) trait Profile: Copy + Sync {
    const HAS_QUARTICS: bool;

    /// The factors of the moments of order 0, 2 and 4.
    fn factors<S: Simd>(self, square: Lanes<S>) -> [Lanes<S>; 3];

    /// The same, as a sum over rates of e^(−rate × u) times a polynomial in u for each factor.
    fn parts(self) -> Vec<(f64, [Vec<f64>; 3])>;
}

/// `moments`, from those of each Gaussian in the profile.
fn fast_moments(cloud: &Cloud, profile: impl Profile) -> Moments {
    let dimension = cloud.dimension();
    let (lists, unused) = ([0, 2, 4].map(|order| multisets(dimension, order)), AXES - dimension);
    let mut totals = lists.each_ref().map(|lists| vec![0.0; lists.len()]);
    for (rate, polynomials) in profile.parts() {
        let used = polynomials.iter().enumerate().filter(|it| !it.1.is_empty());
        let moment = fast::pair_moments(
            cloud,
            rate,
            used.map(|(order, it)| 2 * (order + it.len() - 1)).max().unwrap_or(0),
        );
        for ((totals, lists), polynomial) in totals.iter_mut().zip(&lists).zip(&polynomials) {
            for (total, axes) in totals.iter_mut().zip(lists) {
                // Each power of u adds the square of any one axis.
                let mut terms = vec![axes.clone()];
                for coefficient in polynomial {
                    let powers = |axes: &Vec<usize>| {
                        std::array::from_fn(|axis| {
                            axes.iter().filter(|&it| it + unused == axis).count()
                        })
                    };
                    *total +=
                        coefficient * terms.iter().map(|axes| moment(powers(axes))).sum::<f64>();
                    terms = terms
                        .iter()
                        .flat_map(|axes| {
                            (0..dimension).map(move |it| [&axes[..], &[it, it]].concat())
                        })
                        .collect();
                }
            }
        }
    }
    let [constant, squares, quartics] = totals;
    Moments {
        constant: constant[0],
        squares: symmetric(dimension, |index| squares[index]),
        quartics,
    }
}

/// From its entries in the order of `multisets(dimension, 2)`.
fn symmetric(dimension: usize, entry: impl Fn(usize) -> f64) -> Matrix {
    let mut matrix = Matrix::zeros(dimension, dimension);
    for (index, axes) in multisets(dimension, 2).iter().enumerate() {
        matrix[(axes[1], axes[0])] = entry(index);
    }
    matrix.fill_upper_triangle_with_lower_triangle();
    matrix
}

/// Whether the fast transform is the quicker. In three variables it has three times the moments.
pub(super) fn is_fast(cloud: &Cloud) -> bool {
    fast::serves(cloud, cloud.len())
        && (cloud.dimension() < AXES || cloud.len() > MOST_DIRECT_IN_SPACE)
}

/// Σ over i ≠ j of wᵢwⱼ × a factor × products of the coordinates of xᵢ − xⱼ.
pub(super) struct Moments {
    pub constant: f64,
    pub squares: Matrix,
    /// In the order of `multisets(dimension, 4)`.
    pub quartics: Vec<f64>,
}

/// The ascending lists of `order` axes, in dictionary order.
pub(super) fn multisets(dimension: usize, order: usize) -> Vec<Vec<usize>> {
    (0..order).fold(vec![Vec::new()], |lists, _| {
        let longer = lists.iter().flat_map(|list: &Vec<usize>| {
            let first = list.last().copied().unwrap_or(0);
            (first..dimension).map(move |axis| [list.as_slice(), &[axis]].concat())
        });
        longer.collect()
    })
}

/// `progress` is the stretch of the whole call that this sum makes up.
pub(super) fn moments<P: Profile>(cloud: &Cloud, profile: P, progress: Range<f64>) -> Moments {
    let (len, dimension) = (cloud.len(), cloud.dimension());
    if is_fast(cloud) {
        parallel::report_progress(progress.start);
        return fast_moments(cloud, profile);
    }
    let parts = parallel::map(parallel::ranges(len, (PAIRS_PER_TASK / len).max(32)), |rows| {
        let left = (1.0 - rows.start as f64 / len as f64).powi(2);
        parallel::report_progress(progress.end - left * (progress.end - progress.start));
        with_dimension!(dimension, D => dispatch(Rows::<P, D> { cloud, profile, rows }))
    });
    let total = |index: usize| 2.0 * parts.iter().map(|part| part[index]).sum::<f64>();
    let squares = symmetric(dimension, |index| total(1 + index));
    let quartics = (1 + MAX_SQUARES..parts[0].len()).map(total).collect();
    // The rows that one point stands for are pairs too.
    let ties = dot(&cloud.weights, &cloud.weights) - cloud.effective_size().recip();
    Moments {
        constant: total(0) + ties * profile.factors(Lanes::splat(Scalar, 0.0))[0].sum(),
        squares,
        quartics,
    }
}

/// The pairs of each of some rows with the later rows.
struct Rows<'a, P, const D: usize> {
    cloud: &'a Cloud,
    profile: P,
    rows: Range<usize>,
}

impl<P: Profile, const D: usize> WithSimd for Rows<'_, P, D> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let Self { cloud, profile, rows } = self;
        let (len, zero) = (cloud.len(), Lanes::splat(simd, 0.0));
        let columns: [&[f64]; D] = std::array::from_fn(|axis| &cloud.columns[axis][..len]);
        let mut sums =
            Sums { constant: zero, squares: [zero; MAX_SQUARES], quartics: [zero; MAX_QUARTICS] };
        for row in rows {
            let (center, own) = (columns.map(|column| column[row]), cloud.weights[row]);
            let mut other = row + 1;
            while other + Lanes::<S>::COUNT <= len {
                let lanes = other..other + Lanes::<S>::COUNT;
                let weights = Lanes::load(simd, &cloud.weights[lanes.clone()]) * own;
                sums.add(profile, offsets(simd, &columns, &center, lanes), weights);
                other += Lanes::<S>::COUNT;
            }
            if other < len {
                let weights = Lanes::load(simd, &cloud.weights[other..]) * own;
                let weights = Lanes::first(simd, len - other).keep(weights);
                sums.add(profile, offsets(simd, &columns, &center, other..len), weights);
            }
        }
        let count = if P::HAS_QUARTICS { D * (D + 1) * (D + 2) * (D + 3) / 24 } else { 0 };
        let mut totals = vec![sums.constant.sum()];
        for lanes in sums.squares.iter().chain(&sums.quartics[..count]) {
            totals.push(lanes.sum());
        }
        totals
    }
}

struct Sums<S: Simd> {
    constant: Lanes<S>,
    squares: [Lanes<S>; MAX_SQUARES],
    quartics: [Lanes<S>; MAX_QUARTICS],
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn add<P: Profile, const D: usize>(&mut self, profile: P, z: [Lanes<S>; D], weights: Lanes<S>) {
        let mut square = z[0] * z[0];
        for &part in &z[1..] {
            square = part.mul_add(part, square);
        }
        let [zeroth, second, fourth] = profile.factors(square);
        self.constant = zeroth.mul_add(weights, self.constant);
        let (second, fourth) = (second * weights, fourth * weights);
        let (mut pair, mut quartic) = (0, 0);
        for a in 0..D {
            for b in a..D {
                let product = z[a] * z[b];
                self.squares[pair] = product.mul_add(second, self.squares[pair]);
                pair += 1;
                if P::HAS_QUARTICS {
                    for c in b..D {
                        let cubic = product * fourth * z[c];
                        for &last in &z[c..] {
                            self.quartics[quartic] = cubic.mul_add(last, self.quartics[quartic]);
                            quartic += 1;
                        }
                    }
                }
            }
        }
    }
}
