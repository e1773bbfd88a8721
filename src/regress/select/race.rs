//! From several starts to one minimum. They are judged by few rows at first, and fewer of them by more.

use super::criterion::Criterion;
use crate::numeric::quasi_newton::{Curvature, Descent};
use crate::parallel;

/// Up to this many rows, every start is judged by them all. Otherwise the first heat has about as many judges.
pub(super) const FEW_ROWS: usize = 600;
/// So many of its best go on to all the rows, if their criterion is within this χ² of the lowest.
const FINALISTS: usize = 3;
const HOPELESS: f64 = 100.0;
/// Descents whose criteria differ by less χ² than this ended in one place.
const SAME: f64 = 0.5;

/// How closely a descent must find its minimum.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Rough,
    Last,
}

type Settings<'a> = &'a (dyn Fn(&[f64]) -> Vec<f64> + Sync);
type Descend<'a> = &'a (dyn Fn(&Criterion<'_>, &Descent, Stage) -> Descent + Sync);

/// The best descent, unless the criterion is undefined everywhere, and roughly where each start led.
pub(super) fn run(
    criterion: &Criterion<'_>,
    (settings, descend): (Settings<'_>, Descend<'_>),
    starts: Vec<Descent>,
    last: Stage,
) -> (Option<Descent>, Vec<f64>) {
    let heat = |criterion: &Criterion<'_>, runners: &[Descent], shares: [f64; 2]| {
        let each = |index: usize| descend(criterion, &runners[index], Stage::Rough);
        parallel::stage(shares[0], shares[1], || parallel::map_with_progress(runners.len(), each))
    };
    let values = |all: &[Descent]| all.iter().map(|it| it.value).collect();
    let rows = criterion.study.table.len();
    if let [only] = &starts[..] {
        let found = descend(criterion, only, last);
        let value = found.value;
        return (value.is_finite().then_some(found), vec![value]);
    }
    let (mut runners, start_values);
    if rows <= FEW_ROWS || criterion.is_fast() {
        runners = heat(criterion, &starts, [0.0, 0.9]);
        start_values = values(&runners);
        runners.iter_mut().for_each(|it| it.curvature = Curvature::default());
    } else {
        // The rows that are missed by most say most, so they are the likeliest judges.
        let losses = criterion.losses(&settings(&starts[0].point));
        let usual = losses.iter().filter(|it| it.is_finite()).sum::<f64>() / rows as f64;
        let size = |loss: &f64| (loss.min(usual * rows as f64) + usual).max(f64::MIN_POSITIVE);
        let judged = criterion.judged_by(FEW_ROWS, &losses.iter().map(size).collect::<Vec<_>>());
        runners = heat(&judged, &starts, [0.0, 0.4]);
        let exact = parallel::map(&runners, |it| criterion.rough_value(&settings(&it.point)));
        runners.iter_mut().zip(exact).for_each(|(it, value)| it.value = value);
        start_values = values(&runners);
        runners.sort_by(|a, b| a.value.total_cmp(&b.value));
        let (lowest, per_row) = (runners[0].value, (rows as f64).recip());
        runners.dedup_by(|next, kept| next.value - kept.value < SAME * per_row);
        runners.retain(|it| it.value <= lowest + HOPELESS * per_row);
        runners.truncate(FINALISTS);
        runners = heat(criterion, &runners, [0.4, 0.9]);
    }
    let best = runners.into_iter().min_by(|a, b| a.value.total_cmp(&b.value));
    let finish = |it: Descent| if last == Stage::Last { descend(criterion, &it, last) } else { it };
    (best.filter(|it| it.value.is_finite()).map(finish), start_values)
}
