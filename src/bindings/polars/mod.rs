//! The Polars expressions. Each takes one struct of columns, and is written for one group.
//! `groups` runs it on many.

mod additive;
mod density;
mod grid;
mod groups;
mod input;
mod interrupt;
mod joint;
mod known;
mod output;
mod plugin;
mod regress;
mod series;
mod sigint;
mod smooth;

use polars_core::prelude::{PolarsError, PolarsResult};

use crate::{Error, ErrorKind, Status};

impl From<Error> for PolarsError {
    fn from(error: Error) -> Self {
        Self::ComputeError(format!("bandwise: {error}").into())
    }
}

/// A group's result, or the status that says why it has none.
type Outcome<T> = Result<T, Status>;

/// Lets a query go on past a group with bad data. A bad option is wrong for every group.
fn forgive<T>(result: crate::Result<T>, strict: bool) -> PolarsResult<Outcome<T>> {
    result.map(Ok).or_else(|error| match error.kind() {
        ErrorKind::InsufficientData if !strict => Ok(Err(Status::TooFewPoints)),
        ErrorKind::InvalidData if !strict => Ok(Err(Status::NonFinite)),
        _ => Err(error.into()),
    })
}
