//! A quantile's bandwidth is chosen about a pilot, and then about the fit at that choice.

use super::linear::{linearised, rows_needed};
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
    &Trials { points, model, extent, pilot, select }: &Trials<'_, Loss>,
) -> Result<Selection> {
    let needed = rows_needed(share, model.degree).min(points.n);
    let scale = model.kernel.against_epanechnikov();
    let span = points.spacing((needed / points.n * points.len() as f64) as usize, 0.5);
    let narrowest = scale * span / if extent.looks_ahead() { 2.0 } else { 1.0 };
    let about = |model: Model, width: Width, fewest_rows: usize| {
        let levels = pilot(rough, model, width, fewest_rows);
        let mut chosen = select(&linearised(points, &levels, share), narrowest)?;
        // With fewer rows in a window, the quantile would pass through each of them.
        chosen.widening = chosen.widening.map(|it| it.max(needed / 2.0 / points.n));
        Ok(chosen)
    };
    let rows = (PILOT_ROWS * points.n.sqrt()).max(2.0 * needed).min(points.n);
    let first: Selection = about(Model::LINE, Width::Neighbors(rows as usize), 0)?;
    let fewest_rows = first.widening.map_or(0, |share| points.rows_in(share));
    about(Model { degree: first.degree, ..model }, first.width(), fewest_rows)
}
