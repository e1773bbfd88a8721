//! Checks on users' columns.

use crate::error::{Error, Result};
use crate::parallel::{self, ROWS_PER_TASK};

/// Rows are indexed with 32 bits, which saves memory and sorting time.
pub(crate) const MAX_ROWS: usize = u32::MAX as usize;

/// Beyond this, a difference of two values could overflow.
pub(crate) const LARGEST: f64 = 1e300;

/// What one read of a column finds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Survey<'a> {
    pub name: &'a str,
    pub values: &'a [f64],
    pub has_missing: bool,
    /// The largest magnitude.
    pub largest: f64,
}

/// Refuses infinite values, and too many rows.
pub(crate) fn survey<'a>(name: &'a str, values: &'a [f64]) -> Result<Survey<'a>> {
    check_row_count(name, values.len())?;
    let parts = parallel::map(values.chunks(ROWS_PER_TASK), |part| {
        let mut largest = [0.0; 8];
        let mut has_missing = false;
        for group in part.chunks(8) {
            for (largest, value) in largest.iter_mut().zip(group) {
                *largest = if value.abs() > *largest { value.abs() } else { *largest };
                has_missing |= value.is_nan();
            }
        }
        (has_missing, largest.into_iter().fold(0.0, f64::max))
    });
    let (has_missing, largest) =
        parts.into_iter().fold((false, 0.0), |a, b| (a.0 || b.0, f64::max(a.1, b.1)));
    if largest > LARGEST {
        reject_first(
            name,
            values,
            f64::is_infinite,
            "drop the row, or mark it as missing with NaN",
        )?;
        reject_first(name, values, |value| value.abs() > LARGEST, "rescale it to within ±1e300")?;
    }
    Ok(Survey { name, values, has_missing, largest })
}

/// `survey` for each of several named columns.
pub(crate) fn survey_each<'a>(
    names: &'a [String],
    columns: &[&'a [f64]],
) -> Result<Vec<Survey<'a>>> {
    names.iter().zip(columns).map(|(name, values)| survey(name, values)).collect()
}

pub(crate) fn check_row_count(name: &str, rows: usize) -> Result<()> {
    if rows <= MAX_ROWS {
        return Ok(());
    }
    Err(Error::argument(format!(
        "{name} has {rows} rows, and the limit is {MAX_ROWS}; split the data into groups"
    )))
}

/// Fails on the first value that `is_bad`, naming its row.
pub(crate) fn reject_first(
    name: &str,
    values: &[f64],
    is_bad: impl Fn(f64) -> bool,
    remedy: &str,
) -> Result<()> {
    match values.iter().position(|&value| is_bad(value)) {
        Some(row) => {
            Err(Error::data(format!("{name} is {:?} at row {row}; {remedy}", values[row])))
        }
        None => Ok(()),
    }
}

pub(crate) fn check_length(name: &str, length: usize, other: &str, rows: usize) -> Result<()> {
    if length == rows {
        return Ok(());
    }
    Err(Error::argument(format!(
        "{other} has {rows} rows but {name} has {length}; give columns of the same length"
    )))
}

/// Passes on the number of points in a grid, unless it is too few or would exhaust memory.
pub(crate) fn grid_points(points: usize) -> Result<usize> {
    const MOST: usize = 10_000_000;
    if (2..=MOST).contains(&points) {
        return Ok(points);
    }
    Err(Error::argument(format!("points is {points}; give a number from 2 to {MOST}")))
}

/// Room for `count` random draws of `each` values, unless they are too many for memory.
pub(crate) fn room_for_draws(count: usize, each: usize) -> Result<Vec<f64>> {
    const MOST: usize = 100_000_000;
    if count > MOST {
        return Err(Error::argument(format!(
            "n is {count}; draw at most {MOST} at a time, with different seeds"
        )));
    }
    let mut room = Vec::new();
    room.try_reserve_exact(count * each).map_err(|_| {
        Error::argument(format!(
            "n is {count}, and there is no memory for so many draws; draw fewer at a time, with \
             different seeds"
        ))
    })?;
    Ok(room)
}
