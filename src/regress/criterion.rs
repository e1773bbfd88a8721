//! cv and aicc, with their gradients.

use super::local::{Model, Targets, Wanted};
use crate::family::Family;
use crate::selection::{Method, Selector};

/// A mean loss this small, for y of size 1, is rounding error.
pub(super) const EXACT: f64 = 1e-27;

/// The criterion that a selector minimises.
pub(super) fn of(selector: &Selector) -> Method {
    if selector.method == Method::Aicc { Method::Aicc } else { Method::Cv }
}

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

/// Without its row, a sparse window can separate or extrapolate, and a likelihood's loss then has no
/// bound. One such row must not rule out every narrow bandwidth.
fn plausible_links(family: Family, y: &[f64]) -> (f64, f64) {
    let positive = || y.iter().copied().filter(|&y| y > 0.0);
    let (least, most) = (
        positive().reduce(f64::min).unwrap_or(1.0).ln(),
        positive().reduce(f64::max).unwrap_or(1.0).ln(),
    );
    let rare = (10.0 * y.len() as f64).ln();
    match family {
        Family::Gaussian => (f64::NEG_INFINITY, f64::INFINITY),
        Family::Binomial => (least - rare, rare),
        Family::Poisson => (least - rare, most + 1.0),
        Family::Gamma => (least - 1.0, most + 1.0),
    }
}

/// The logarithm of cv, or aicc, in the table's units. `slopes`, unless it is empty, receives the
/// gradient in the logarithms of the settings.
pub(super) fn evaluate(model: &Model<'_>, method: Method, slopes: &mut [f64]) -> f64 {
    let (table, family, is_aicc) =
        (model.study.table, model.study.options.family, method == Method::Aicc);
    let targets = if is_aicc { Targets::Rows } else { Targets::LeftOut };
    let wanted = if slopes.is_empty() { Wanted::Nothing } else { Wanted::SettingSlopes };
    let (lowest, highest) = plausible_links(family, &table.y);
    let parts = model.fold(targets, wanted, |sum: &mut Totals, place, outcome| {
        let (row, link) = (model.weighting.rows[place], outcome.link.clamp(lowest, highest));
        let (y, w) = (table.y[row], table.w[row]);
        sum.loss += w * if family == Family::Gaussian {
            (y - link).powi(2)
        } else {
            family.loss(y, link) - family.least_loss(y)
        };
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
    let (loss, freedom) = (total.loss.max(0.0) + n * EXACT * 1e-6, n - total.trace - 2.0);
    let (penalty, penalty_slope) = match is_aicc {
        false => (0.0, 0.0),
        true if freedom > 0.0 => {
            ((n + total.trace) / freedom, (2.0 * n - 2.0) / (freedom * freedom))
        }
        true => (f64::INFINITY, 0.0),
    };
    for (column, slope) in slopes.iter_mut().enumerate() {
        *slope = total.loss_slopes[column] / loss + penalty_slope * total.trace_slopes[column];
    }
    if total.loss.is_nan() { f64::INFINITY } else { (loss / n).ln() + penalty }
}

/// The criterion as its formula gives it, in the caller's units.
pub(super) fn report(method: Method, value: f64, y_unit: f64) -> f64 {
    if method == Method::Aicc { value + 2.0 * y_unit.ln() } else { value.exp() * y_unit * y_unit }
}
