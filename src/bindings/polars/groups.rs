//! An expression's argument is one group's struct, or a list of them that holds many groups.

use std::ops::Range;
use std::sync::LazyLock;

use polars_arrow::array::ListArray;
use polars_arrow::offset::Offsets;
use polars_core::prelude::*;

use super::input::Columns;
use super::interrupt::Call;
use super::output::record;
use crate::engine::Workspace;
use crate::parallel::{self, ROWS_PER_TASK};

/// An expression, for one group.
pub(super) type Function<R> = fn(&Columns<'_>, R) -> PolarsResult<Series>;

/// A smaller group has nothing to share among threads.
const FEWEST_TO_SHARE: usize = 4096;

/// A query uses no more threads than Polars may.
static MOST_THREADS: LazyLock<usize> = LazyLock::new(|| {
    std::env::var("POLARS_MAX_THREADS").ok().and_then(|it| it.parse().ok()).unwrap_or(usize::MAX)
});

/// The type that `run` gives, from the one that a group gives.
pub(super) fn field<R>(
    of_group: fn(&[Field], &R) -> Field,
    inputs: &[Field],
    request: &R,
) -> Field {
    let DataType::List(inner) = inputs[0].dtype() else { return of_group(inputs, request) };
    let own = of_group(&[Field::new(inputs[0].name().clone(), (**inner).clone())], request);
    Field::new(own.name, DataType::List(Box::new(own.dtype)))
}

pub(super) fn run<R: Clone + Sync>(
    function: Function<R>,
    inputs: &[Series],
    request: &R,
) -> PolarsResult<Series> {
    let call = Call::start();
    let one = |all: Vec<Series>, workspace: &Workspace| {
        call.watch(|| function(&Columns { all, at: inputs.get(1), workspace }, request.clone()))
    };
    parallel::with_limit(*MOST_THREADS, || match inputs[0].try_list() {
        Some(lists) => each_list(lists, &one),
        None => one(Columns::split(&inputs[0])?, &Workspace::default()),
    })
}

fn each_list(
    lists: &ListChunked,
    one: &(dyn Fn(Vec<Series>, &Workspace) -> PolarsResult<Series> + Sync),
) -> PolarsResult<Series> {
    let lists = lists.rechunk();
    let columns = Columns::split(&lists.get_inner())?;
    let offsets: Vec<usize> =
        lists.downcast_as_array().offsets().iter().map(|&it| it as usize).collect();
    let group = |rows: Range<usize>, workspace: &Workspace| {
        one(columns.iter().map(|it| it.slice(rows.start as i64, rows.len())).collect(), workspace)
    };
    // A group with much of the work must have all the threads, or the others would wait for it.
    let large = ((offsets[offsets.len() - 1] - offsets[0]) / 4).min(ROWS_PER_TASK);
    let large = large.max(FEWEST_TO_SHARE);
    let mut results = parallel::map_groups(&offsets, large, group)
        .into_iter()
        .collect::<PolarsResult<Vec<_>>>()?;
    let lengths = Offsets::<i64>::try_from_lengths(results.iter().map(|it| it.len()))?;
    if results.is_empty() {
        // The result still needs its type.
        results.push(group(0..0, &Workspace::default())?);
    }
    let values = joined(results)?;
    let list = ListArray::<i64>::default_datatype(values.dtype().to_arrow(CompatLevel::newest()));
    let list =
        ListArray::try_new(list, lengths.into(), values.to_arrow(0, CompatLevel::newest()), None)?;
    Series::from_arrow(values.name().clone(), list.boxed())
}

/// At least one series, end to end in one chunk.
fn joined(mut parts: Vec<Series>) -> PolarsResult<Series> {
    let name = parts[0].name().clone();
    match parts[0].dtype() {
        _ if parts.len() == 1 => Ok(parts.swap_remove(0).rechunk()),
        DataType::Struct(fields) => {
            let mut columns = vec![Vec::with_capacity(parts.len()); fields.len()];
            for part in &parts {
                let fields = part.struct_()?.fields_as_series();
                columns.iter_mut().zip(fields).for_each(|(column, field)| column.push(field));
            }
            record(
                &name,
                &parallel::map(columns, joined).into_iter().collect::<PolarsResult<Vec<_>>>()?,
            )
        }
        _ => {
            let mut whole = parts[0].clone();
            for part in &parts[1..] {
                whole.append(part)?;
            }
            Ok(whole.rechunk())
        }
    }
}
