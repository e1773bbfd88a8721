//! One continuous predictor, which the sliding engine fits in linear time.

use super::{RegressionSelection, Rule};
use crate::data::domain::Domain;
use crate::error::{Error, Result};
use crate::regress::BandwidthType;
use crate::regress::bandwidths::Study;
use crate::search::selector::Limits;
use crate::search::{Bandwidth, Selector, Status};
use crate::smooth::{Smooth, Smoother};
use crate::stored::Format;

/// The sliding engine's options, if it can make this fit.
pub(in crate::regress) fn as_smoother(
    study @ Study { table, options }: Study<'_>,
    degree: usize,
) -> Option<Smoother> {
    let [column] = &table.columns[..] else { return None };
    let is_plain = options.kernel_order == 2
        && options.bandwidth_type == BandwidthType::Fixed
        && column.domain == Domain::Line;
    let smoother = Smoother::new()
        .kernel(options.kernel)
        .family(options.family)
        .robust(options.robust)
        .degree(degree);
    let ends =
        study.range().filter(|it| it[0] < it[1]).map(|it| it.map(|it| table.response.restore(it)));
    let smoother = ends.into_iter().fold(smoother, |it, [least, most]| it.limits(least, most));
    (column.is_continuous() && is_plain && column.levels.len() > degree.max(1)).then_some(smoother)
}

/// The best of the sliding engine's choices, over the degrees that the options allow.
pub(in crate::regress) fn select_on_line(
    study: Study<'_>,
    rule: &Rule,
    width: Option<f64>,
    fit: impl Fn(Smoother) -> Result<Smooth>,
) -> Result<RegressionSelection> {
    let (degrees, method) = (study.options.degrees.ranges(1)?.remove(0), rule.method);
    let (column, Limits { lower, upper }) = (&study.table.columns[0], rule.limits(study)?[0]);
    let selector =
        lower.iter().fold(Selector::new(method), |it, lower| it.lower(lower * column.unit));
    let selector = upper.iter().fold(selector, |it, upper| it.upper(upper * column.unit));
    let attempt = |smoother: Smoother| -> Result<RegressionSelection> {
        let mut found = fit(smoother
            .clone()
            .bandwidth(width.map_or(selector.clone().into(), Bandwidth::Fixed)))?;
        let mut status = found.selection().map_or(Status::Ok, |it| it.status);
        if status == Status::AtBound
            && upper.is_none()
            && study.is_smoothed_out(column, found.bandwidth() / column.unit)
        {
            found = fit(smoother.bandwidth(study.bandwidth(column, study.widest(column))))?;
            status = Status::Ok;
        }
        let score = found.criterion(method)?;
        Ok(RegressionSelection {
            format: Format,
            bandwidths: vec![found.bandwidth()],
            degrees: vec![found.degree()],
            method,
            status,
            score,
            start_scores: vec![score],
            subsample: None,
        })
    };
    let mut attempts = degrees.map_while(|degree| as_smoother(study, degree)).map(attempt);
    let first = attempts.next().unwrap_or_else(|| {
        Err(Error::insufficient("the predictor has too few values; lower the degree"))
    })?;
    Ok(attempts.flatten().fold(first, |best, next| {
        if next.score < best.score && best.status != Status::Degenerate { next } else { best }
    }))
}
