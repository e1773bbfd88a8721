//! An axis on which a fit sees only the rows at or before its position.

use crate::data::Points;
use crate::numeric::gallop;

/// Such a fit takes up as much shared noise as a two-sided one with this share of its leverage.
pub(super) const LEVERAGE_SHARE: f64 = 0.4;

/// The fits at ascending positions. One that says too little keeps the last point's, and before the
/// first point there is none.
///
/// `fit` takes positions with a row's weight at each, and says of each result whether it is sound.
pub(super) fn forecast<T: Copy>(
    points: &Points,
    at: &[f64],
    none: T,
    fit: impl Fn(&[f64], &[f64]) -> Vec<(T, bool)>,
) -> Vec<T> {
    let early = at.partition_point(|&at| at < points.x[0]);
    let (at, mut last) = (&at[early..], 0);
    let advance = |&at: &f64| {
        last += gallop(&points.x[last + 1..], |x| x <= at);
        (points.x[last], points.row_weights()[last])
    };
    let (lasts, weights): (Vec<f64>, Vec<f64>) = at.iter().map(advance).unzip();
    let mut fits = fit(at, &weights);
    let weak: Vec<usize> = (0..at.len()).filter(|&it| !fits[it].1 && at[it] != lasts[it]).collect();
    let pick = |column: &[f64]| weak.iter().map(|&target| column[target]).collect::<Vec<_>>();
    for (&target, kept) in weak.iter().zip(fit(&pick(&lasts), &pick(&weights))) {
        fits[target] = kept;
    }
    std::iter::repeat_n(none, early).chain(fits.into_iter().map(|it| it.0)).collect()
}
