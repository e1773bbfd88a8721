//! The usable rows of the data, and their spread.

use std::ops::Range;

use super::Matrix;
use crate::data::rows::Rows;
use crate::data::validate::survey_each;
use crate::density::values::check_counts;
use crate::error::{Error, Result};
use crate::numeric::cholesky::dot;
use crate::numeric::simd::{Lanes, Simd};

/// A correlation matrix with a smaller eigenvalue is singular but for rounding error.
const SMALLEST_EIGENVALUE: f64 = 1e-12;

/// Weighted points, stored by column.
#[derive(Clone, Debug)]
pub(super) struct Cloud {
    pub columns: Vec<Vec<f64>>,
    /// Positive, with a sum of 1.
    pub weights: Vec<f64>,
    /// How many rows each stands for, which share its weight.
    pub counts: Option<Vec<f64>>,
}

/// A cloud with each column at mean 0 and standard deviation 1.
pub(super) struct Standardized {
    pub cloud: Cloud,
    pub means: Vec<f64>,
    pub deviations: Vec<f64>,
    pub correlation: Matrix,
}

impl Cloud {
    /// Leaves out the rows with a missing value or no weight.
    pub fn new(
        columns: &[&[f64]],
        weights: Option<&[f64]>,
        counts: Option<&[f64]>,
        labels: &[String],
    ) -> Result<Self> {
        let usable = Rows::usable(&survey_each(labels, columns)?, weights)?;
        let (rows, mut kept) = (columns[0].len(), usable.indices());
        if let Some(counts) = counts {
            check_counts(counts, rows)?;
            kept.retain(|&row| counts[row] > 0.0);
        }
        if kept.is_empty() {
            return Err(Error::insufficient(format!(
                "none of the {rows} rows is usable; give rows with no missing value and a \
                 positive weight"
            )));
        }
        let weights =
            kept.iter().map(|&row| usable.weight(row) * counts.map_or(1.0, |it| it[row])).collect();
        let counts = counts.map(|it| kept.iter().map(|&row| it[row]).collect());
        Ok(Self { counts, ..Self::gather(columns, &kept, weights) })
    }

    /// The given rows, with one weight for each.
    pub fn gather(columns: &[impl AsRef<[f64]>], rows: &[usize], mut weights: Vec<f64>) -> Self {
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        let pick = |column: &[f64]| rows.iter().map(|&row| column[row]).collect();
        Self {
            columns: columns.iter().map(|column| pick(column.as_ref())).collect(),
            weights,
            counts: None,
        }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn dimension(&self) -> usize {
        self.columns.len()
    }

    /// (Σw)²/Σw², which stands for n in the selectors.
    pub fn effective_size(&self) -> f64 {
        if self.counts.is_some() {
            dot(&self.weights, &self.row_weights())
        } else {
            dot(&self.weights, &self.weights)
        }
        .recip()
    }

    pub fn count(&self, point: usize) -> f64 {
        self.counts.as_ref().map_or(1.0, |it| it[point])
    }

    /// The weight of one of each point's rows.
    pub fn row_weights(&self) -> Vec<f64> {
        (0..self.len()).map(|it| self.weights[it] / self.count(it)).collect()
    }

    /// The least and the greatest value of each column.
    pub fn ends(&self) -> Vec<[f64; 2]> {
        let widen = |[least, most]: [f64; 2], &x: &f64| {
            [if x < least { x } else { least }, if x > most { x } else { most }]
        };
        self.columns.iter().map(|it| it.iter().fold([it[0]; 2], widen)).collect()
    }

    pub fn covariance(&self) -> Matrix {
        let means: Vec<f64> = self.columns.iter().map(|it| dot(it, &self.weights)).collect();
        let product = |a: usize, b: usize, row: usize| {
            (self.columns[a][row] - means[a]) * (self.columns[b][row] - means[b])
        };
        Matrix::from_fn(means.len(), means.len(), |a, b| {
            (0..self.len()).map(|row| self.weights[row] * product(a, b, row)).sum()
        })
    }

    /// Each point multiplied by `map`.
    pub fn transformed(&self, map: &Matrix) -> Self {
        let mut columns = vec![vec![0.0; self.len()]; self.dimension()];
        for (i, image) in columns.iter_mut().enumerate() {
            for (j, column) in self.columns.iter().enumerate() {
                let factor = map[(i, j)];
                image.iter_mut().zip(column).for_each(|(image, value)| *image += factor * value);
            }
        }
        Self { columns, weights: self.weights.clone(), counts: self.counts.clone() }
    }

    /// Fails, naming the columns, if the covariance matrix is singular.
    pub fn standardized(&self, labels: &[String]) -> Result<Standardized> {
        let (dimension, freedom) = (self.dimension(), 1.0 - self.effective_size().recip());
        if self.len() <= dimension || freedom < 1e-9 {
            return Err(Error::insufficient(format!(
                "{} have too few rows that carry weight to choose a bandwidth; give at least {}, \
                 or give a bandwidth",
                labels.join(", "),
                dimension + 1
            )));
        }
        let covariance = |a: &[f64], b: &[f64]| {
            a.iter().zip(b).zip(&self.weights).map(|((a, b), w)| w * a * b).sum::<f64>() / freedom
        };
        let (mut cloud, mut means, mut deviations) = (self.clone(), Vec::new(), Vec::new());
        for (column, label) in cloud.columns.iter_mut().zip(labels) {
            let first = column[0];
            if column.iter().all(|&value| value == first) {
                return Err(Error::insufficient(format!(
                    "{label} is {first} in every row; drop that column, or give a bandwidth"
                )));
            }
            // The second round removes the rounding error of the first.
            let centre = |_| {
                let mean = dot(column, &self.weights);
                column.iter_mut().for_each(|value| *value -= mean);
                mean
            };
            means.push((0..2).map(centre).sum());
            let deviation = covariance(column, column).sqrt();
            if !(1e-140..1e140).contains(&deviation) {
                return Err(Error::data(format!(
                    "the variance of {label} is too extreme for a bandwidth matrix; rescale it to \
                     a standard deviation between 1e-140 and 1e140"
                )));
            }
            column.iter_mut().for_each(|value| *value /= deviation);
            deviations.push(deviation);
        }
        let correlation = Matrix::from_fn(dimension, dimension, |i, j| {
            covariance(&cloud.columns[i.min(j)], &cloud.columns[i.max(j)])
        });
        check_rank(&correlation, labels)?;
        Ok(Standardized { cloud, means, deviations, correlation })
    }
}

/// What errors call the columns, each followed by `suffix`.
pub(super) fn labels(names: Option<&[String]>, count: usize, suffix: &str) -> Vec<String> {
    let name =
        |index: usize| names.map_or(index.to_string(), |names| format!("{:?}", names[index]));
    (0..count).map(|index| format!("column {}{suffix}", name(index))).collect()
}

/// Some rows, one to a lane, less `center`.
#[inline(always)]
pub(super) fn offsets<S: Simd, const D: usize>(
    simd: S,
    columns: &[&[f64]; D],
    center: &[f64; D],
    rows: Range<usize>,
) -> [Lanes<S>; D] {
    let mut offsets = [Lanes::splat(simd, 0.0); D];
    for (axis, offset) in offsets.iter_mut().enumerate() {
        *offset = Lanes::load(simd, &columns[axis][rows.clone()]) - center[axis];
    }
    offsets
}

fn check_rank(correlation: &Matrix, labels: &[String]) -> Result<()> {
    let eigen = correlation.clone().symmetric_eigen();
    let is_involved = |i: usize| {
        (0..labels.len()).any(|k| {
            eigen.eigenvalues[k] < SMALLEST_EIGENVALUE && eigen.eigenvectors[(i, k)].abs() > 1e-5
        })
    };
    let involved: Vec<&str> =
        (0..labels.len()).filter(|&i| is_involved(i)).map(|i| labels[i].as_str()).collect();
    if involved.is_empty() {
        return Ok(());
    }
    Err(Error::insufficient(format!(
        "{} are linearly dependent, so the data has no density; drop one of these columns",
        involved.join(", ")
    )))
}
