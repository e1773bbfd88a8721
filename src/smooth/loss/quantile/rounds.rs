//! A quantile's bandwidth is chosen about a pilot, and then about the fit at that choice.

use super::linear::{fewest_rows, linearised, rows_needed};
use crate::engine::{Model, Width};
use crate::error::Result;
use crate::search::Selection;
use crate::smooth::loss::trials::Trials;

/// The first pilot's windows hold this many times the root of the number of rows.
const PILOT_ROWS: f64 = 2.0;

/// `rough` is the loss of a pilot.
pub(crate) fn choose<Loss: Copy>(
    share: f64,
    rough: Loss,
    &Trials { points, model, extent, can_widen, pilot, select }: &Trials<'_, Loss>,
) -> Result<(Selection, usize)> {
    let needed = rows_needed(share, model.degree).min(points.n);
    let scale = model.kernel.against_epanechnikov();
    let span = points.spacing((needed / points.n * points.len() as f64) as usize, 0.5);
    let narrowest = scale * span / if extent.looks_ahead() { 2.0 } else { 1.0 };
    let fewest_rows =
        |width: &Width| if can_widen { fewest_rows(points, width, scale, needed) } else { 0 };
    let about = |model: Model, width: Width| {
        let levels = pilot(rough, model, width.clone(), fewest_rows(&width));
        select(&linearised(points, &levels, share), narrowest)
    };
    let rows = (PILOT_ROWS * points.n.sqrt()).max(2.0 * needed).min(points.n);
    let first = about(Model::LINE, Width::Neighbors(rows as usize))?;
    let selection = about(Model { degree: first.degree, ..model }, first.width())?;
    let fewest_rows = fewest_rows(&selection.width());
    Ok((selection, fewest_rows))
}
