//! One variable's distinct values, each with its weight and its number of rows.

use crate::data::spread::Spread;
use crate::data::validate::{check_length, reject_first};
use crate::data::{Points, Pooled, Sample};
use crate::error::{Error, Result};

/// Floats count exactly up to here.
const MOST_ROWS: f64 = 9e15;

/// The points, and how many rows of equal weight they are worth: (Σw)²/Σw².
pub(super) fn read(
    x: &[f64],
    weights: Option<&[f64]>,
    counts: Option<&[f64]>,
) -> Result<(Points, f64)> {
    let Some(counts) = counts else {
        let points = Sample::of_values(x, weights)?.points;
        let size = Spread::size_of(&points);
        return Ok((points, size));
    };
    check_counts(counts, x.len())?;
    check_length("weights", weights.map_or(x.len(), <[f64]>::len), "x", x.len())?;
    let counted: Vec<f64> =
        x.iter().zip(counts).map(|(&x, &count)| if count > 0.0 { x } else { f64::NAN }).collect();
    let Sample { points, order, .. } = Sample::of_values(&counted, weights)?;
    let (mut table, mut squares) = (Vec::with_capacity(points.len()), 0.0);
    for point in 0..points.len() {
        let (mut weight, mut rows) = (0.0, 0.0);
        for row in points.rows_of(point) {
            let (own, count) = (points.row(row).1, counts[order[row] as usize]);
            (weight, rows, squares) =
                (weight + count * own, rows + count, squares + count * own * own);
        }
        table.push((points.x[point], weight, rows));
    }
    let total: f64 = table.iter().map(|it| it.1).sum();
    let points = of_table(table, 0.0);
    Ok((points, total * total / squares))
}

pub(super) fn check_counts(counts: &[f64], rows: usize) -> Result<()> {
    check_length("counts", counts.len(), "x", rows)?;
    let is_bad = |count: f64| !count.is_nan() && (count < 0.0 || count.fract() != 0.0);
    reject_first(
        "counts",
        counts,
        is_bad,
        "give whole numbers from 0 up, or pass them as weights",
    )?;
    match counts.iter().filter(|it| !it.is_nan()).sum::<f64>() {
        n if n > MOST_ROWS => {
            Err(Error::data(format!("the counts add up to {n:e}; keep them below {MOST_ROWS:e}")))
        }
        _ => Ok(()),
    }
}

/// Whether a row has a weight and a count.
pub(super) fn takes_part(
    weights: Option<&[f64]>,
    counts: Option<&[f64]>,
) -> impl Fn(usize) -> bool + Copy {
    move |row| {
        [weights, counts]
            .iter()
            .all(|column| column.and_then(|it| it.get(row)).is_none_or(|&it| it > 0.0))
    }
}

/// Each point's position, weight and number of rows.
pub(super) fn table(points: &Points) -> impl Iterator<Item = (f64, f64, f64)> {
    (0..points.len()).map(|point| (points.x[point], points.w[point], points.count(point)))
}

/// The points of such a table, whose positions ascend. Those within `tolerance` of the last are one.
pub(super) fn of_table(mut table: Vec<(f64, f64, f64)>, tolerance: f64) -> Points {
    table.dedup_by(|next, kept| {
        let is_tied = next.0 - kept.0 <= tolerance;
        if is_tied {
            (kept.1, kept.2) = (kept.1 + next.1, kept.2 + next.2);
        }
        is_tied
    });
    let (total, n) = table.iter().fold((0.0, 0.0), |sum, it| (sum.0 + it.1, sum.1 + it.2));
    let x: Vec<f64> = table.iter().map(|it| it.0).collect();
    let w: Vec<f64> = table.iter().map(|it| it.1 * (n / total)).collect();
    let pooled = (n > x.len() as f64).then(|| Pooled {
        count: table.iter().map(|it| it.2).collect(),
        within: vec![0.0; x.len()],
        row_weight: table.iter().zip(&w).map(|(it, w)| w / it.2).collect(),
    });
    let unit = x.last().map(|last| last - x[0]).filter(|&range| range > 0.0).unwrap_or(1.0);
    Points {
        y: vec![0.0; x.len()].into(),
        x: x.into(),
        w: w.into(),
        n,
        unit,
        pooled,
        members: None,
    }
}
