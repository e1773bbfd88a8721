//! The local maxima of a density.

use crate::numeric::linspace;
use crate::parallel::checked;

/// A maximum's logarithm stands at least this far above the dips beside it. Less is rounding error.
const PROMINENCE: f64 = 1e-9;
/// A maximum is closed in on in this many rounds, each of this many positions.
const ROUNDS: usize = 7;
const TRIALS: usize = 17;
/// Positions evaluated at once. A narrow bandwidth gives tens of millions, and copying and sorting
/// them all would take seconds with no checkpoint.
const BATCH: usize = 1 << 19;

/// Those that an ascending `grid` shows. With a `period`, it is one turn, and they may lie in the next.
pub(super) fn find(
    mut grid: Vec<f64>,
    period: Option<f64>,
    logpdf: impl Fn(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let logpdf = |at: &[f64]| -> Vec<f64> {
        let mut logs = Vec::with_capacity(at.len());
        at.chunks(BATCH).for_each(|at| logs.extend(logpdf(at)));
        logs
    };
    let mut logs = logpdf(&grid);
    if let Some(period) = period {
        let lowest = highest(&checked(&logs).map(|log| -log).collect::<Vec<_>>());
        let turned = grid[..=lowest].iter().map(|at| at + period);
        grid = checked(grid[lowest..].iter().copied().chain(turned)).collect();
        grid.dedup();
        logs = logpdf(&grid);
    }
    // An end can be a maximum, unless the density is level all along.
    let (mut peaks, mut peak, mut dip) = (Vec::new(), Some(0), f64::INFINITY);
    for (index, &log) in checked(&logs).enumerate() {
        match peak {
            Some(top) if log > logs[top] => peak = Some(index),
            Some(top) if log < logs[top] - PROMINENCE => {
                peaks.push(top);
                (peak, dip) = (None, log);
            }
            None if log > dip + PROMINENCE => peak = Some(index),
            _ => {}
        }
        dip = dip.min(log);
    }
    peaks.extend(peak.filter(|&top| logs[top] > dip + PROMINENCE));
    let around = |at: &[f64], top: usize| {
        [at[top.saturating_sub(1)], at[top], at[(top + 1).min(at.len() - 1)]]
    };
    let mut brackets: Vec<[f64; 3]> = peaks.into_iter().map(|top| around(&grid, top)).collect();
    for _ in 0..ROUNDS {
        let at: Vec<f64> =
            checked(&brackets).flat_map(|it| linspace(it[0], it[2], TRIALS)).collect();
        let logs = logpdf(&at);
        let each = checked(at.chunks(TRIALS)).zip(logs.chunks(TRIALS));
        brackets = each.map(|(at, logs)| around(at, highest(logs))).collect();
    }
    brackets.into_iter().map(|bracket| bracket[1]).collect()
}

fn highest(values: &[f64]) -> usize {
    (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}
