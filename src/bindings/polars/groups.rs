//! An expression's argument is one group's struct, or a list of them that holds many groups.
//!
//! Polars would gather several y in one struct, so such a y comes before it, as an argument of its own.
//! A bandwidth for each of them comes after it, in a second struct.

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
    let is_listed = inputs[0].dtype().is_list();
    let of_rows = |it: &Field| match it.dtype() {
        DataType::List(inner) if is_listed => Field::new(it.name().clone(), (**inner).clone()),
        _ => it.clone(),
    };
    let mut inputs: Vec<Field> = inputs.iter().map(of_rows).collect();
    let is_apart = !inputs[0].dtype().is_struct();
    if is_apart {
        let mut fields = vec![inputs[0].clone()];
        while let Some(DataType::Struct(others)) = inputs.get(1).map(Field::dtype) {
            fields.extend(others.iter().cloned());
            inputs.remove(1);
        }
        inputs[0].dtype = DataType::Struct(fields);
    }
    let own = of_group(&inputs, request);
    let name = if is_apart { inputs[0].name().clone() } else { own.name };
    Field::new(name, if is_listed { DataType::List(Box::new(own.dtype)) } else { own.dtype })
}

fn holds_structs(input: &Series) -> bool {
    input.dtype().inner_dtype().unwrap_or(input.dtype()).is_struct()
}

/// An argument's rows, and if it is a list where each group starts.
fn rows_of(input: &Series) -> (Series, Option<Vec<usize>>) {
    let Some(lists) = input.try_list() else { return (input.clone(), None) };
    let lists = lists.rechunk();
    let offsets = lists.downcast_as_array().offsets();
    let rows = lists.get_inner().slice(*offsets.first(), offsets.range() as usize);
    (
        rows.with_name(input.name().clone()),
        Some(offsets.iter().map(|it| (it - offsets.first()) as usize).collect()),
    )
}

/// A struct's fields, for groups that start at `offsets`. One value stands for all of a group's rows.
fn beside(input: &Series, offsets: &[usize]) -> PolarsResult<Vec<Series>> {
    let (rows, own) = rows_of(input);
    let own = own.unwrap_or(vec![0, rows.len()]);
    let fields = rows.struct_()?.fields_as_series();
    if own == offsets {
        return Ok(fields);
    }
    let is_single = own.windows(2).all(|group| group[1] - group[0] == 1);
    polars_ensure!(
        is_single && (rows.len() == 1 || own.len() == offsets.len()),
        ShapeMismatch: "bandwise: x and y differ in length; filter both alike"
    );
    let repeated = |field: &Series| {
        let groups = offsets.windows(2).enumerate();
        let parts =
            groups.map(|(group, it)| field.new_from_index(group % field.len(), it[1] - it[0]));
        joined(std::iter::once(field.clear()).chain(parts).collect())
    };
    fields.iter().map(repeated).collect()
}

pub(super) fn run<R: Clone + Sync>(
    function: Function<R>,
    inputs: &[Series],
    request: &R,
) -> PolarsResult<Series> {
    let call = Call::start();
    let ((first, offsets), mut rest) = (rows_of(&inputs[0]), &inputs[1..]);
    let is_apart = !first.dtype().is_struct();
    let mut columns = if is_apart { vec![first] } else { first.struct_()?.fields_as_series() };
    while let Some(others) = rest.first().filter(|it| is_apart && holds_structs(it)) {
        let whole = [0, columns[0].len()];
        columns.extend(beside(others, offsets.as_deref().unwrap_or(&whole))?);
        rest = &rest[1..];
    }
    Columns::check(&columns)?;
    let one = |all: Vec<Series>, workspace: &Workspace| {
        call.watch(|| function(&Columns { all, at: rest.first(), workspace }, request.clone()))
    };
    let result = parallel::with_limit(*MOST_THREADS, || match offsets {
        Some(offsets) => each_list(&columns, &offsets, &one),
        None => one(columns, &Workspace::default()),
    })?;
    Ok(if is_apart { result.with_name(inputs[0].name().clone()) } else { result })
}

fn each_list(
    columns: &[Series],
    offsets: &[usize],
    one: &(dyn Fn(Vec<Series>, &Workspace) -> PolarsResult<Series> + Sync),
) -> PolarsResult<Series> {
    let group = |rows: Range<usize>, workspace: &Workspace| {
        one(columns.iter().map(|it| it.slice(rows.start as i64, rows.len())).collect(), workspace)
    };
    // A group with much of the work must have all the threads, or the others would wait for it.
    let large = ((offsets[offsets.len() - 1] - offsets[0]) / 4).min(ROWS_PER_TASK);
    let large = large.max(FEWEST_TO_SHARE);
    let mut results = parallel::map_groups(offsets, large, group)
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
