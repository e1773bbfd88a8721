//! Columns that say the same thing.

use super::column::Column;
use super::options::TermOptions;

/// A column of numbers that matches a category with up to this many levels is taken for its codes.
const MOST_CODES: usize = 6;

/// Whether two columns would have to share one term.
fn are_alike([a, b]: [(&Column<'_>, &TermOptions); 2], rows: usize) -> bool {
    let is_discrete = [a, b].iter().any(|it| it.0.windows.widths.is_empty());
    // Two lines can be a polynomial, and a line beside a circle is its trend.
    let may_differ = (a.1.linear && b.1.linear && a.0.values > 2) || a.1.period != b.1.period;
    let is_same_order = a.0.marks[1] == b.0.marks[1] && !may_differ;
    // A trait of many groups is no repeat of them: its curve is their trend, and their levels the rest.
    let is_trait =
        a.0.values > MOST_CODES && [a, b].iter().any(|it| !it.0.windows.widths.is_empty());
    a.0.values > 1
        && a.0.marks[0] == b.0.marks[0]
        && if is_discrete { 2 * a.0.values <= rows && !is_trait } else { is_same_order }
}

/// The sets of such columns. Each starts with the one that comes first in `order`.
pub(super) fn sets(
    columns: &[Column<'_>],
    options: &[TermOptions],
    order: &[usize],
) -> Vec<Vec<usize>> {
    let mut sets: Vec<Vec<usize>> = Vec::new();
    for &index in order {
        let is_like = |first: usize| {
            are_alike([first, index].map(|it| (&columns[it], &options[it])), columns[index].x.len())
        };
        match sets.iter_mut().find(|it| is_like(it[0])) {
            Some(set) => set.push(index),
            None => sets.push(vec![index]),
        }
    }
    sets.retain(|it| it.len() > 1);
    sets
}
