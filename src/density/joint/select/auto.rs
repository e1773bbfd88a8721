//! The default matrix: the one under which each row is likeliest, given the others.
//!
//! At that matrix, the steps from a row to its neighbours, weighted by the kernel, have the kernel's own covariance.
//! A row without neighbours has no say, so far rows and far clusters do not stretch it.

use super::distinct::Distinct;
use crate::data::domain::Domain;
use crate::density::joint::cloud::{Cloud, offsets};
use crate::density::joint::space::combinations;
use crate::density::joint::{MAX_VARIABLES, Matrix, PAIRS_PER_TASK, invert_lower};
use crate::numeric::simd::{Lanes, Simd, WithSimd, dispatch};
use crate::numeric::spread_indices;
use crate::parallel;

// `benches/tune_joint.py` sets these three.

/// In two variables, a row has half a say when its neighbours add up to this share of a row at its own place.
const OWN_WEIGHT: f64 = 0.01;
/// The criterion's curvature, over the share of a row's estimate that its nearest neighbours make.
const STIFFNESS: f64 = 2.0;
/// A new shape, or a smaller size, is half believed if the clearest call for it is this many times its variance.
const DOUBT: f64 = 3.0;

/// On fewer rows than about this, none can be spared, and the own weight fades.
const FEW_ROWS: f64 = 60.0;
/// The search ends at a step of this size in the logarithm of a variance, or after a step for so many rows.
const SETTLED: f64 = 0.04;
const ROWS_PER_STEP: usize = 4;
const MOST_STEPS: usize = 24;
/// This many rows are judged, or one in so many if that is more.
const JUDGES: (usize, usize) = (400, 8);
/// An image counts within this many of the kernel's widths.
const NEAR: f64 = 4.0;
/// Beyond the first squared distance, and the second for each variable, a row weighs far less than the own weight.
const FAR: (f64, f64) = (30.0, 3.0);
/// A flat density would widen the kernel for ever. It stays within this share of a domain, or the normal rule.
const WIDEST: f64 = 1.0 / 12.0;
/// No axis shrinks by more than this in a step, and no column by more against its own variance.
const THINNEST: f64 = 1e-12;

pub(super) struct Chosen {
    pub matrix: Matrix,
    /// Minus the mean logarithm of the judged rows' density.
    pub score: f64,
    /// The distinct rows that it was chosen on.
    pub rows: usize,
}

/// For standardised columns, and their domains on that scale.
pub(super) fn select(all: &Cloud, domains: &[Domain], is_diagonal: bool) -> Chosen {
    let (Distinct { cloud, share, floors, least }, count) = (Distinct::of(all), all.dimension());
    let (size, power) = (cloud.effective_size(), 2.0 / (count + 4) as f64);
    let shaped = |matrix: Matrix| {
        if is_diagonal { Matrix::from_diagonal(&matrix.diagonal()) } else { matrix }
    };
    let start = floored(
        shaped(cloud.covariance()) * (4.0 / (size * (count + 2) as f64)).powf(power),
        &floors,
    );
    let widest: Vec<f64> =
        (0..count).map(|it| (WIDEST * domains[it].length()).powi(2).max(start[(it, it)])).collect();
    let half = count as f64 / 2.0;
    let own_weight = (-half - half.sqrt() * (-OWN_WEIGHT.ln() - 1.0)).exp() / (size + FEW_ROWS);
    let judges = judges(&cloud, &start, JUDGES.0.max(cloud.len() / JUDGES.1));

    let (mut matrix, mut score, mut evidence) = (start.clone(), f64::NAN, [0.0_f64; 2]);
    for step in 0..(cloud.len() / ROWS_PER_STEP).clamp(1, MOST_STEPS) {
        parallel::report_progress(1.0 - 0.7_f64.powi(step as i32));
        let Some(root) = matrix.clone().cholesky().map(|it| it.unpack()) else { break };
        let sums = scatter(&cloud, (&judges, domains), &root, own_weight);
        let [weight, noise, logs, judged, wobble] = sums.totals;
        score =
            root.diagonal().iter().map(|it| (it * std::f64::consts::TAU.sqrt()).ln()).sum::<f64>()
                - logs / judged;
        if weight <= 0.0 {
            break;
        }
        let mut axes = shaped(sums.squares / weight).symmetric_eigen();
        let mean = axes.eigenvalues.mean();
        let calls = [
            axes.eigenvalues.add_scalar(-mean).norm_squared(),
            (count as f64 * (mean - 1.0)).powi(2),
        ];
        evidence = [0, 1].map(|it| evidence[it].max(calls[it] * weight * weight / wobble));
        axes.eigenvalues.apply(|value| {
            // Going to the steps' own covariance is safe, but slow where the criterion is flat.
            let slope = value.max(THINNEST).ln();
            *value = (slope + slope / (STIFFNESS * noise / weight + 2.0 * slope.abs())).exp();
        });
        let next = &root * axes.recompose() * root.transpose();
        let cut = Matrix::from_fn(count, count, |a, b| {
            f64::from(a == b) * (widest[a] / next[(a, a)]).min(1.0).sqrt()
        });
        let mut next = &cut * next * &cut;
        (0..count).for_each(|it| next[(it, it)] = next[(it, it)].max(least[it].powi(2)));
        matrix = floored(next, &floors);
        let whiten = invert_lower(&root);
        if (&whiten * &matrix * whiten.transpose() - Matrix::identity(count, count)).norm()
            < SETTLED * (count as f64).sqrt()
        {
            break;
        }
    }
    let matrix = steadied(matrix, &start, evidence.map(|it| (1.0 + (it / DOUBT).powi(4)).recip()));
    // A kernel that has reached its domain's limit has no bias that more rows would trade.
    let narrowing = |it: usize| {
        if matrix[(it, it)] < 0.99 * widest[it] || domains[it] == Domain::Line {
            share.powf(power / 2.0)
        } else {
            1.0
        }
    };
    let scaled = Matrix::from_fn(count, count, |a, b| matrix[(a, b)] * narrowing(a) * narrowing(b));
    Chosen { matrix: floored(scaled, &floors), score, rows: cloud.len() }
}

/// The matrix, with its shape and a smaller size drawn these shares of the way back to those of `start`.
fn steadied(matrix: Matrix, start: &Matrix, [shape, size]: [f64; 2]) -> Matrix {
    let Some(root) = start.clone().cholesky().map(|it| it.unpack()) else { return matrix };
    let whiten = invert_lower(&root);
    let mut axes = (&whiten * &matrix * whiten.transpose()).symmetric_eigen();
    let logs = axes.eigenvalues.map(f64::ln);
    let away = logs.add_scalar(-logs.mean());
    if away.sum().is_nan() {
        return matrix;
    }
    axes.eigenvalues =
        (&logs - shape * away).add_scalar(-size * logs.mean().min(0.0)).map(f64::exp);
    &root * axes.recompose() * root.transpose()
}

/// The matrix, widened along each axis until it has that floor with the other variables held still.
fn floored(mut matrix: Matrix, floors: &[f64]) -> Matrix {
    matrix.fill_upper_triangle_with_lower_triangle();
    (0..floors.len())
        .for_each(|it| matrix[(it, it)] += THINNEST * matrix[(it, it)] + f64::EPSILON.powi(2));
    // Widening one axis frees the others too, so the one that lacks most goes first.
    for _ in 0..floors.len() {
        let Some(inverse) = matrix.clone().cholesky().map(|it| it.inverse()) else { break };
        let lack = |it: &usize| floors[*it].powi(2) * inverse[(*it, *it)];
        let Some(axis) = (0..floors.len())
            .filter(|it| lack(it) > 1.0)
            .max_by(|a, b| lack(a).total_cmp(&lack(b)))
        else {
            break;
        };
        matrix[(axis, axis)] += floors[axis].powi(2) - inverse[(axis, axis)].recip();
    }
    matrix
}

/// Rows at all distances from the mean, which no change of order or units can alter.
fn judges(cloud: &Cloud, matrix: &Matrix, count: usize) -> Vec<usize> {
    let mut rows: Vec<usize> = (0..cloud.len()).collect();
    if let Some(root) = matrix.clone().cholesky().filter(|_| count < cloud.len()) {
        let white = cloud.transformed(&invert_lower(&root.unpack()));
        let distances: Vec<f64> =
            rows.iter().map(|&row| white.columns.iter().map(|it| it[row].powi(2)).sum()).collect();
        rows.sort_by(|&a, &b| distances[a].total_cmp(&distances[b]));
        rows = spread_indices(rows.len(), 2 * count + 1)
            .skip(1)
            .step_by(2)
            .map(|it| rows[it])
            .collect();
    }
    rows
}

/// Sums over the judges, each by its weight.
struct Scatter {
    /// Of the whitened steps to its neighbours.
    squares: Matrix,
    /// Of its say, the sum of its neighbours' squared shares, its density's logarithm, and 1; and by
    /// its weight's square, the variance of the steps' shape.
    totals: [f64; 5],
}

fn scatter(
    cloud: &Cloud,
    (judges, domains): (&[usize], &[Domain]),
    root: &Matrix,
    own_weight: f64,
) -> Scatter {
    let (whiten, count, ends) = (invert_lower(root), cloud.dimension(), cloud.ends());
    let (white, reach) = (cloud.transformed(&whiten), |axis: usize| NEAR * root.row(axis).norm());
    let images: Vec<_> = (0..count).map(|it| domains[it].images(reach(it))).collect();
    let part = |judges: &[usize]| {
        let mut part = Scatter { squares: Matrix::zeros(count, count), totals: [0.0; 5] };
        for &judge in judges {
            let list = |axis: usize| {
                let (own, is_near) = (cloud.columns[axis][judge], |x: &f64| {
                    (x - x.clamp(ends[axis][0], ends[axis][1])).abs() < reach(axis)
                });
                [own]
                    .into_iter()
                    .chain(images[axis].iter().map(|it| it.of(own)).filter(is_near))
                    .collect()
            };
            let (lists, mut sums): (Vec<Vec<f64>>, _) =
                ((0..count).map(list).collect(), Sums::default());
            let mut add = |point: &[f64]| {
                let at = std::array::from_fn(|a| {
                    (0..=a).filter(|_| a < count).map(|b| whiten[(a, b)] * point[b]).sum()
                });
                with_dimension!(count, D => dispatch(Around::<D> { white: &white, at, judge, sums: &mut sums }));
            };
            add(&lists.iter().map(|it| it[0]).collect::<Vec<_>>());
            combinations(&lists, add);
            let (weight, height) = (cloud.weights[judge], sums.weight + own_weight);
            let own = Matrix::from_fn(count, count, |a, b| sums.steps[a.max(b)][a.min(b)] / height);
            let wobble =
                weight * (own.norm_squared() - own.trace().powi(2) / count as f64).max(0.0);
            part.squares += weight * own;
            let terms =
                [sums.weight / height, sums.squares / height / height, height.ln(), 1.0, wobble];
            part.totals = crate::numeric::add_each(part.totals, terms.map(|it| weight * it));
        }
        part
    };
    let parts = parallel::map(judges.chunks((PAIRS_PER_TASK / 4 / cloud.len()).max(8)), part);
    let squares =
        parts.iter().map(|it| &it.squares).fold(Matrix::zeros(count, count), |sum, it| sum + it);
    Scatter {
        squares,
        totals: parts.iter().map(|it| it.totals).fold([0.0; 5], crate::numeric::add_each),
    }
}

/// Of the kernel's weights about a point, their squares, and their products with those of the steps.
#[derive(Default)]
struct Sums {
    weight: f64,
    squares: f64,
    steps: [[f64; MAX_VARIABLES]; MAX_VARIABLES],
}

struct Around<'a, const D: usize> {
    white: &'a Cloud,
    at: [f64; MAX_VARIABLES],
    /// The row that is left out.
    judge: usize,
    sums: &'a mut Sums,
}

impl<const D: usize> WithSimd for Around<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (Self { white, at, judge, sums }, zero) = (self, Lanes::splat(simd, 0.0));
        let columns: [&[f64]; D] = std::array::from_fn(|axis| &white.columns[axis][..]);
        let (at, mut weight, mut squares, mut steps): ([f64; D], _, _, _) =
            (std::array::from_fn(|it| at[it]), zero, zero, [[zero; D]; D]);
        // The rows ascend in the first column, so the neighbours lie in one run.
        let far = FAR.0 + FAR.1 * D as f64;
        let [first, last] = [-1.0, 1.0]
            .map(|side| columns[0].partition_point(|&it| it < at[0] + side * far.sqrt()));
        for rows in [first..judge.min(last), first.max(judge + 1)..last] {
            for start in rows.clone().step_by(Lanes::<S>::COUNT) {
                let (z, mut square) = (offsets(simd, &columns, &at, start..white.len()), zero);
                for z in z {
                    square = z.mul_add(z, square);
                }
                let is_near =
                    square.less_than(zero.all(far)).and(Lanes::first(simd, rows.end - start));
                let kernel = is_near.keep(
                    (square.min(zero.all(far)) * -0.5).exp()
                        * Lanes::load(simd, &white.weights[start..]),
                );
                (weight, squares) = (weight + kernel, kernel.mul_add(kernel, squares));
                for a in 0..D {
                    for b in 0..=a {
                        steps[a][b] = (kernel * z[a]).mul_add(z[b], steps[a][b]);
                    }
                }
            }
        }
        (sums.weight, sums.squares) = (sums.weight + weight.sum(), sums.squares + squares.sum());
        for (totals, steps) in sums.steps.iter_mut().zip(steps) {
            for (total, step) in totals.iter_mut().zip(steps) {
                *total += step.sum();
            }
        }
    }
}
