//! One continuous predictor, which the sliding engine fits in linear time.

use super::bandwidths::Study;
use super::{BandwidthType, Degrees, RegressionSelection};
use crate::error::{Error, Result};
use crate::selection::{Method, Status};
use crate::smooth::{Bandwidth, Smooth, Smoother};

/// The sliding engine's options, if it can make this fit.
pub(super) fn as_smoother(Study { table, options }: Study<'_>, degree: usize) -> Option<Smoother> {
    let [column] = &table.columns[..] else { return None };
    let is_plain = options.kernel_order == 2
        && options.bandwidth_type == BandwidthType::Fixed
        && !column.is_bounded();
    let smoother = Smoother::new().kernel(options.kernel).family(options.family).degree(degree);
    (column.is_continuous() && is_plain && column.levels.len() > degree.max(1)).then_some(smoother)
}

/// The best of the sliding engine's choices, over the degrees that the options allow.
pub(super) fn select_on_line(
    study: Study<'_>,
    method: Method,
    width: Option<f64>,
    fit: impl Fn(Smoother) -> Result<Smooth>,
) -> Result<RegressionSelection> {
    let lowest = study.options.degrees.each(1)?[0];
    let highest =
        if let Degrees::Auto(range, _) = &study.options.degrees { *range.end() } else { lowest };
    let attempt = |smoother: Smoother| -> Result<RegressionSelection> {
        let mut found =
            fit(smoother.clone().bandwidth(width.map_or(method.into(), Bandwidth::Fixed)))?;
        let mut status = found.selection().map_or(Status::Ok, |it| it.status);
        let column = &study.table.columns[0];
        if status == Status::AtBound
            && study.is_smoothed_out(column, found.bandwidth() / column.unit)
        {
            found = fit(smoother.bandwidth(study.bandwidth(column, study.widest(column))))?;
            status = Status::Ok;
        }
        let score = found.criterion(method)?;
        Ok(RegressionSelection {
            bandwidths: vec![found.bandwidth()],
            degrees: vec![found.degree()],
            method,
            status,
            score,
            start_scores: vec![score],
        })
    };
    let mut attempts =
        (lowest..=highest).map_while(|degree| as_smoother(study, degree)).map(attempt);
    let first = attempts.next().unwrap_or_else(|| {
        Err(Error::insufficient("the predictor has too few values; lower the degree"))
    })?;
    Ok(attempts.flatten().fold(first, |best, next| {
        if next.score < best.score && best.status != Status::Degenerate { next } else { best }
    }))
}

/// A local constant has no slope of its own, so the curve's is taken.
pub(super) fn line_slope(line: &Smooth, at: &[f64]) -> Result<Vec<f64>> {
    if line.degree() > 0 {
        return line.predict_derivative(at, 1);
    }
    let step = 1e-5 * line.bandwidth().min(line.sample.points.range());
    let [below, above] = [-1.0, 1.0]
        .map(|side| at.iter().map(|at| at + side * step.max(1e-15 * at.abs())).collect::<Vec<_>>());
    let (low, high) = (line.predict(&below)?, line.predict(&above)?);
    Ok((0..at.len()).map(|row| (high[row] - low[row]) / (above[row] - below[row])).collect())
}
