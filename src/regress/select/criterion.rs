//! cv and aicc, with their gradients.

use crate::regress::local::{Model, Targets, Wanted};
use crate::search::Method;
use crate::search::criterion::aicc_penalty;
use crate::search::leash::Leash;

/// A mean loss this small, for y of size 1, is rounding error.
pub(super) const EXACT: f64 = 1e-27;

#[derive(Default)]
struct Totals {
    loss: f64,
    trace: f64,
    loss_slopes: Vec<f64>,
    trace_slopes: Vec<f64>,
}

fn add_scaled(sum: &mut Vec<f64>, factor: f64, terms: &[f64]) {
    sum.resize(terms.len().max(sum.len()), 0.0);
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

/// The logarithm of cv, or aicc, in the table's units. `slopes`, unless it is empty, receives the
/// gradient in the logarithms of the settings.
pub(super) fn evaluate(model: &Model<'_>, method: Method, slopes: &mut [f64]) -> f64 {
    let (table, family, is_aicc) =
        (model.study.table, model.study.options.family, method == Method::Aicc);
    let targets = if is_aicc { Targets::Rows } else { Targets::LeftOut };
    let wanted = if slopes.is_empty() { Wanted::Nothing } else { Wanted::SettingSlopes };
    let leash = Leash::overall(family, &table.y);
    let parts = model.fold(targets, wanted, |sum: &mut Totals, place, outcome| {
        let (row, link) = (model.weighting.rows[place], leash.hold(outcome.link));
        let (y, w) = (table.y[row], table.w[row]);
        sum.loss += w * family.deviance(y, link);
        sum.trace += outcome.leverage;
        let loss_slope =
            2.0 * w * (family.mean(link) - y) * family.slope(link) / family.variance(link);
        add_scaled(
            &mut sum.loss_slopes,
            if link == outcome.link { loss_slope } else { 0.0 },
            outcome.link_slopes,
        );
        add_scaled(&mut sum.trace_slopes, 1.0, outcome.leverage_slopes);
    });
    let (n, mut total) = (table.len() as f64, Totals::default());
    for part in parts {
        (total.loss, total.trace) = (total.loss + part.loss, total.trace + part.trace);
        add_scaled(&mut total.loss_slopes, 1.0, &part.loss_slopes);
        add_scaled(&mut total.trace_slopes, 1.0, &part.trace_slopes);
    }
    let loss = total.loss.max(0.0) + n * EXACT * 1e-6;
    let (penalty, penalty_slope) = if is_aicc { aicc_penalty(n, total.trace) } else { (0.0, 0.0) };
    for (column, slope) in slopes.iter_mut().enumerate() {
        *slope = total.loss_slopes[column] / loss + penalty_slope * total.trace_slopes[column];
    }
    if total.loss.is_nan() {
        f64::INFINITY
    } else {
        (loss / n).ln() + (f64::from(is_aicc) + penalty)
    }
}

/// The criterion as its formula gives it, in the caller's units.
pub(super) fn report(method: Method, value: f64, y_unit: f64) -> f64 {
    if method == Method::Aicc { value + 2.0 * y_unit.ln() } else { value.exp() * y_unit * y_unit }
}
