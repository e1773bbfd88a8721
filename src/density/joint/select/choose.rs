//! Choosing a bandwidth matrix.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::cross_validation::{self, Term};
use super::plugin;
use super::search::{Minimum, Region};
use crate::density::joint::cloud::{Cloud, Standardized};
use crate::density::joint::{Matrix, rows_of};
use crate::density::select::LEAST_WIDTH;
use crate::error::Result;
use crate::numeric::{median, spread_indices};
use crate::search::selector::{self, Reader};
use crate::search::{Method, Status};
use crate::stored::Format;
#[cfg(feature = "serde")]
use crate::stored::{Float, Name};

/// From more rows than this, `auto` estimates the density's curvature on a subsample.
const AUTO_ROWS: usize = 10_000;

/// The range of cross-validation, as multiples of the normal rule's width.
const CV_RANGE: (f64, f64) = (0.01, 4.0);
/// The plug-in's criterion has one minimum, so its range only keeps the numbers finite.
const PLUGIN_RANGE: (f64, f64) = (1e-8, 1e4);
/// Cross-validation rounds the standardised values to multiples of one over this. Its descent can
/// end at another minimum after a change in the last bit, which a change of units makes.
const GRAIN: f64 = (1u64 << 30) as f64;
/// A column's rounding is found from this many of its values, and counts if this share of them tie.
const PROBES: (usize, f64) = (2048, 0.5);

/// A chosen bandwidth matrix, and how it was arrived at.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct MatrixSelection {
    format: Format,
    /// The covariance matrix of the kernel.
    pub bandwidth: Vec<Vec<f64>>,
    /// The method that decided. For [`Method::Auto`], the one that it built on.
    pub method: Method,
    /// How the method ended.
    pub status: Status,
    /// The criterion at its minimum, for a method that has one.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Option<Float>>"))]
    pub score: Option<f64>,
    /// Named pilot quantities.
    ///
    /// `effective_n` is the number of equally weighted rows that the data is worth. The plug-in adds
    /// `pilot_6` and `pilot_4`, the bandwidths for the functionals of those orders on the
    /// transformed data, and `pilot_rows`, the number of rows that they used.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<(Name, Float)>>"))]
    pub details: Vec<(&'static str, f64)>,
}

pub(crate) struct Rule {
    kind: Kind,
    is_diagonal: bool,
}

enum Kind {
    Normal,
    CrossValidation(Method, fn(&Cloud) -> Term),
    /// With the most rows that its pilots use.
    PlugIn(usize),
}

impl selector::Rule for Rule {
    const PURPOSE: &str = "a density of several variables";

    fn read(method: Method, options: &mut Reader<'_>) -> Option<Self> {
        let kind = match method {
            Method::Auto => Kind::PlugIn(AUTO_ROWS),
            Method::Plugin | Method::Dpi => Kind::PlugIn(usize::MAX),
            Method::Normal => Kind::Normal,
            Method::Ucv => Kind::CrossValidation(method, Term::unbiased),
            Method::Bcv => Kind::CrossValidation(method, Term::biased),
            _ => return None,
        };
        Some(Self { kind, is_diagonal: options.diagonal() == Some(true) })
    }
}

pub(in crate::density::joint) fn select(
    cloud: &Cloud,
    labels: &[String],
    Rule { kind, is_diagonal }: Rule,
) -> Result<MatrixSelection> {
    let Standardized { mut cloud, deviations, mut correlation } = cloud.standardized(labels)?;
    if let Kind::CrossValidation(..) = kind {
        cloud.columns.iter_mut().flatten().for_each(|it| *it = (*it * GRAIN).round() / GRAIN);
        Standardized { cloud, correlation, .. } = cloud.standardized(labels)?;
    }
    let floors: Vec<f64> = match kind {
        Kind::PlugIn(AUTO_ROWS) => {
            cloud.columns.iter().map(|it| (LEAST_WIDTH * rounding_step(it)).min(1.0)).collect()
        }
        _ => Vec::new(),
    };
    let (dimension, size) = (cloud.dimension(), cloud.effective_size());
    // Sphering the standardised data keeps the result equivariant to the scale of each column.
    let power = |exponent: f64| {
        if is_diagonal {
            return Matrix::identity(dimension, dimension);
        }
        let mut eigen = correlation.clone().symmetric_eigen();
        eigen.eigenvalues.apply(|value| *value = value.powf(exponent));
        eigen.recompose()
    };
    let (sphere, unsphere) = (power(-0.5), power(0.5));
    let start = (4.0 / (size * (dimension + 2) as f64)).powf(((dimension + 4) as f64).recip());
    let region = |(lower, upper): (f64, f64)| Region {
        dimension,
        is_diagonal,
        start,
        narrowest: lower * start,
        widest: upper * start,
    };
    let mut details = vec![("effective_n", size)];
    let (method, minimum) = match kind {
        Kind::Normal => {
            let matrix = Matrix::identity(dimension, dimension) * (start * start);
            (Method::Normal, Minimum { matrix, score: f64::NAN, status: Status::Ok })
        }
        Kind::CrossValidation(method, term) => (
            method,
            cross_validation::select(&cloud.transformed(&sphere), term(&cloud), region(CV_RANGE)),
        ),
        Kind::PlugIn(most_rows) => {
            let sphered =
                if cloud.len() > most_rows { thinned(&cloud) } else { cloud }.transformed(&sphere);
            let covariance =
                if is_diagonal { correlation } else { Matrix::identity(dimension, dimension) };
            let (minimum, [sixth, fourth]) =
                plugin::select(&sphered, &covariance, size, region(PLUGIN_RANGE));
            details.extend([("pilot_6", sixth), ("pilot_4", fourth)]);
            details.push(("pilot_rows", sphered.len() as f64));
            (Method::Plugin, minimum)
        }
    };
    let restore = Matrix::from_fn(dimension, dimension, |i, j| deviations[i] * unsphere[(i, j)]);
    let mut bandwidth = &restore * minimum.matrix * restore.transpose();
    for (axis, floor) in floors.iter().enumerate().filter(|it| *it.1 > 0.0) {
        // What counts is the kernel's width along the axis with the others held still.
        let along = bandwidth.clone().try_inverse().map_or(0.0, |it| it[(axis, axis)].recip());
        bandwidth[(axis, axis)] += ((floor * deviations[axis]).powi(2) - along).max(0.0);
    }
    bandwidth.fill_upper_triangle_with_lower_triangle();
    let volume = unsphere.determinant() * deviations.iter().product::<f64>();
    let score = (method != Method::Normal).then_some(minimum.score / volume);
    let bandwidth = rows_of(&bandwidth);
    Ok(MatrixSelection {
        format: Format,
        bandwidth,
        method,
        status: minimum.status,
        score,
        details,
    })
}

/// At most about `AUTO_ROWS` rows, drawn in proportion to weight and weighted to stand for all.
fn thinned(cloud: &Cloud) -> Cloud {
    let mut random = Pcg64::seed_from_u64(0);
    let least = (AUTO_ROWS as f64).recip();
    let rows: Vec<usize> = (0..cloud.len())
        .filter(|&row| random.random::<f64>() * least < cloud.weights[row])
        .collect();
    let weights = rows.iter().map(|&row| cloud.weights[row].max(least)).collect();
    Cloud::gather(&cloud.columns, &rows, weights)
}

/// The distance from a typical value to the nearest other one, or 0 if few values tie.
fn rounding_step(column: &[f64]) -> f64 {
    let mut probes: Vec<f64> =
        spread_indices(column.len(), PROBES.0).map(|row| column[row]).collect();
    probes.sort_unstable_by(f64::total_cmp);
    let levels: Vec<&[f64]> = probes.chunk_by(|a, b| b - a <= GRAIN.recip()).collect();
    let gap = |above: usize| {
        levels
            .get(above)
            .zip(levels.get(above.wrapping_sub(1)))
            .map_or(f64::INFINITY, |(a, b)| a[0] - b[0])
    };
    // A heap of equal values, such as zeros, says nothing of how the rest are rounded.
    let counts = |level: usize| {
        levels[level].len().min(
            [level.wrapping_sub(1), level + 1]
                .iter()
                .filter_map(|&it| levels.get(it))
                .map(|it| it.len())
                .max()
                .unwrap_or(1),
        )
    };
    let mut gaps: Vec<f64> = (0..levels.len())
        .flat_map(|level| std::iter::repeat_n(gap(level).min(gap(level + 1)), counts(level)))
        .collect();
    let is_rounded =
        levels.len() > 1 && (levels.len() as f64) < (1.0 - PROBES.1) * gaps.len() as f64;
    if is_rounded { median(&mut gaps) } else { 0.0 }
}
