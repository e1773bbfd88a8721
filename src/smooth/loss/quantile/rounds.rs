//! A quantile's bandwidth is chosen about a pilot, and then about the fit at that choice.

use super::borrowing::{lender, within_reach};
use super::estimates::Level;
use super::linear::{linearised, rows_needed};
use crate::engine::{Model, Width};
use crate::error::Result;
use crate::search::Selection;
use crate::smooth::loss::trials::Trials;

/// The first pilot's windows hold this many times the root of the number of rows.
const PILOT_ROWS: f64 = 2.0;

/// A tail that may borrow gets the bandwidth of the quantile that it borrows from.
pub(crate) fn choose<Loss>(
    share: f64,
    loss: impl Fn(Level) -> Loss,
    &Trials { points, model, extent, may_borrow, pilot, select }: &Trials<'_, Loss>,
) -> Result<Selection> {
    let (scale, degree) = (model.kernel.against_epanechnikov(), model.degree);
    let needed = |share: f64| rows_needed(share, degree).min(points.n);
    let about = |share: f64, model: Model, width: Width, fewest_rows: usize| {
        let span = points.spacing((needed(share) / points.n * points.len() as f64) as usize, 0.5);
        let narrowest = scale * span / if extent.looks_ahead() { 2.0 } else { 1.0 };
        let levels = pilot(loss(Level::new(share).rough()), model, width, fewest_rows);
        let mut chosen = select(&linearised(points, &levels, share), narrowest)?;
        // With fewer rows in a window, the quantile would pass through each of them.
        chosen.widening = chosen.widening.map(|it| it.max(needed(share) / 2.0 / points.n));
        Ok(chosen)
    };
    let rows = PILOT_ROWS * points.n.sqrt();
    let near = if may_borrow { within_reach(share, rows, degree) } else { share };
    let rows = rows.max(2.0 * needed(near)).min(points.n);
    let first: Selection = about(near, Model::LINE, Width::Neighbors(rows as usize), 0)?;

    let (model, width) = (Model { degree: first.degree, ..model }, first.width());
    let near = lender(share, points, model, &width).filter(|_| may_borrow).unwrap_or(share);
    about(near, model, width, first.widening.map_or(0, |share| points.rows_in(share)))
}
