//! Choosing a bandwidth matrix.

use std::borrow::Cow;

use super::cross_validation::{self, Term};
use super::search::{Minimum, Region};
use super::{auto, plugin};
use crate::data::domain::{Circle, Domain};
use crate::density::joint::cloud::{Cloud, Standardized};
use crate::density::joint::{Matrix, rows_of};
use crate::density::select::opened;
use crate::error::Result;
use crate::search::selector::{self, Reader};
use crate::search::{Method, Status};
use crate::stored::Format;
#[cfg(feature = "serde")]
use crate::stored::{Float, Name};

/// The range of cross-validation, as multiples of the normal rule's width.
const CV_RANGE: (f64, f64) = (0.01, 4.0);
/// The plug-in's criterion has one minimum, so its range only keeps the numbers finite.
const PLUGIN_RANGE: (f64, f64) = (1e-8, 1e4);
/// Cross-validation rounds the standardised values to multiples of one over this. Its descent can
/// end at another minimum after a change in the last bit, which a change of units makes.
const GRAIN: f64 = (1u64 << 30) as f64;

/// A chosen bandwidth matrix, and how it was arrived at.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct MatrixSelection {
    format: Format,
    /// The covariance matrix of the kernel.
    pub bandwidth: Vec<Vec<f64>>,
    /// The method that decided.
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
    /// transformed data, and `pilot_rows`, the number of rows that they used. The default
    /// adds that too.
    #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<Vec<(Name, Float)>>"))]
    pub details: Vec<(&'static str, f64)>,
}

pub(crate) struct Rule {
    /// The default has none.
    kind: Option<Kind>,
    is_diagonal: bool,
}

enum Kind {
    Normal,
    CrossValidation(Method, fn(&Cloud) -> Term),
    PlugIn,
}

impl selector::Rule for Rule {
    const PURPOSE: &str = "a density of several variables";

    fn read(method: Method, options: &mut Reader<'_>) -> Option<Self> {
        let kind = match method {
            Method::Auto => None,
            Method::Plugin | Method::Dpi => Some(Kind::PlugIn),
            Method::Normal => Some(Kind::Normal),
            Method::Ucv => Some(Kind::CrossValidation(method, Term::unbiased)),
            Method::Bcv => Some(Kind::CrossValidation(method, Term::biased)),
            _ => return None,
        };
        Some(Self { kind, is_diagonal: options.diagonal() == Some(true) })
    }
}

pub(in crate::density::joint) fn select(
    cloud: &Cloud,
    (labels, domains): (&[String], &[Domain]),
    Rule { kind, is_diagonal }: Rule,
) -> Result<MatrixSelection> {
    let (line, domains) = unrolled(cloud, domains);
    let standardized = line.standardized(labels)?;
    let Some(kind) = kind else { return Ok(by_default(&standardized, &domains, is_diagonal)) };
    let Standardized { mut cloud, deviations, mut correlation, .. } = standardized;
    if let Kind::CrossValidation(..) = kind {
        cloud.columns.iter_mut().flatten().for_each(|it| *it = (*it * GRAIN).round() / GRAIN);
        Standardized { cloud, correlation, .. } = cloud.standardized(labels)?;
    }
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
        Kind::PlugIn => {
            let sphered = cloud.transformed(&sphere);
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

/// The cloud and the domains with each circle cut open, as selectors know only lines.
fn unrolled<'a>(cloud: &'a Cloud, domains: &[Domain]) -> (Cow<'a, Cloud>, Vec<Domain>) {
    let (mut line, mut domains) = (Cow::Borrowed(cloud), domains.to_vec());
    for (axis, domain) in domains.iter_mut().enumerate() {
        if let Domain::Circle(Circle { period, .. }) = *domain {
            let rows = cloud.columns[axis].iter().copied().zip(cloud.weights.iter().copied());
            let turn = Circle::new(opened(*domain, rows), period);
            line.to_mut().columns[axis].iter_mut().for_each(|it| *it = turn.fold(*it));
            *domain = Domain::Circle(turn);
        }
    }
    (line, domains)
}

fn by_default(
    Standardized { cloud, means, deviations, .. }: &Standardized,
    domains: &[Domain],
    is_diagonal: bool,
) -> MatrixSelection {
    let scaled = |(axis, domain): (usize, &Domain)| {
        let [lower, upper] = domain.ends().map(|it| (it - means[axis]) / deviations[axis]);
        match domain {
            Domain::Circle(_) => Domain::Circle(Circle::between(lower, upper)),
            _ => Domain::of([lower, upper]).unwrap_or(Domain::Line),
        }
    };
    let domains: Vec<Domain> = domains.iter().enumerate().map(scaled).collect();
    let auto::Chosen { matrix, score, rows } = auto::select(cloud, &domains, is_diagonal);
    MatrixSelection {
        format: Format,
        bandwidth: rows_of(
            &matrix.map_with_location(|a, b, it| it * (deviations[a] * deviations[b])),
        ),
        method: Method::Auto,
        status: Status::Ok,
        score: Some(score + deviations.iter().map(|it| it.ln()).sum::<f64>()),
        details: vec![("effective_n", cloud.effective_size()), ("pilot_rows", rows as f64)],
    }
}
