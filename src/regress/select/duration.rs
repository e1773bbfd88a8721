//! How long a search will take, from the time of a few fits.

use std::time::Instant;

use super::search::{PILOT_ROWS, Search, on_subsample, rows_to_search};
use super::{Criterion, Rule};
use crate::error::Result;
use crate::parallel;
use crate::regress::bandwidths::Study;

/// The rows at which fits are timed.
const PROBES: usize = 16;
/// A search takes about as long as this many gradients on all its rows, and this many for each column.
const GRADIENTS: (f64, f64) = (4.0, 2.0);
/// Its starts add about this many gradients at one row, for each column.
const STARTS: f64 = 12_000.0;

/// In seconds, with the rows that it runs on. One by fast sums counts as no time.
pub(in crate::regress) fn duration(study: Study<'_>, rule: &Rule) -> Result<(f64, usize)> {
    let ranges = study.options.degrees.ranges(study.table.continuous().count())?;
    let middle: Vec<usize> = ranges.iter().map(|it| it.start().midpoint(*it.end())).collect();
    let searches = 1 + ranges.iter().map(|it| it.end() - it.start()).sum::<usize>();
    let (rows, limits) = (rows_to_search(study, rule)?, rule.limits(study)?);
    let Ok(terms) = study.terms(&middle) else { return Ok((0.0, rows)) };
    let time = |study: Study<'_>| {
        let criterion = Criterion::for_search(study, &terms, rule.method);
        if criterion.is_fast() {
            return 0.0;
        }
        let settings = Search { criterion: &criterion, limits: &limits, is_last: true }.guess(None);
        // The difference leaves out what is done only once.
        let [few, more] = [PROBES, 3 * PROBES].map(|count| {
            let (judged, start) = (criterion.judged_by(count, &vec![1.0; rows]), Instant::now());
            parallel::with_limit(1, || judged.with_slopes(&settings, &mut settings.clone()));
            start.elapsed().as_secs_f64()
        });
        let (per_row, columns) =
            ((more - few).max(0.0) / (2 * PROBES) as f64, settings.len() as f64);
        let fits = rows as f64 * (GRADIENTS.0 + GRADIENTS.1 * columns)
            + STARTS * columns * (PILOT_ROWS as f64 / rows as f64).min(1.0);
        per_row * fits * searches as f64 / parallel::threads() as f64
    };
    Ok((on_subsample(study, (rows, rule.seed), time), rows))
}
