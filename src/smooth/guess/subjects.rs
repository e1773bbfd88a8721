//! What a subject's other rows say of a row.

use crate::data::Subjects;
use crate::numeric::add_each;

/// How fast a row's say fades, for each range of x. The rate that guesses best is taken.
const RATES: [f64; 4] = [0.0, 4.0, 16.0, 64.0];
/// The curve itself counts as this many rows.
const CURVE: f64 = 0.25;

/// For each of the caller's rows, the best guess of its residual from the others of its subject, or from the
/// earlier ones. A row with the weight 0 has no say.
pub(crate) fn from_own_subject(
    subjects: &Subjects,
    [x, residuals, weights]: [&[f64]; 3],
    (range, looks_ahead): (f64, bool),
) -> Vec<f64> {
    let has_say = |row: usize| weights[row] > 0.0 && residuals[row].is_finite();
    let own = |row: usize| {
        if has_say(row) { [weights[row] * residuals[row], weights[row]] } else { [0.0; 2] }
    };
    let mut rows: Vec<(usize, usize)> = (0..x.len())
        .filter(|&row| !x[row].is_nan())
        .filter_map(|row| Some((subjects.of_row(row)?, row)))
        .collect();
    rows.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(x[a.1].total_cmp(&x[b.1])));
    let visits: Vec<&[(usize, usize)]> =
        rows.chunk_by(|a, b| a.0 == b.0 && x[a.1] == x[b.1]).collect();
    let total =
        |visit: &[(usize, usize)]| visit.iter().map(|it| own(it.1)).fold([0.0; 2], add_each);

    let attempt = |rate: f64| {
        let mut sums = vec![[0.0; 2]; x.len()];
        let mut walk = |visits: &mut dyn Iterator<Item = &&[(usize, usize)]>, with_ties: bool| {
            let (mut last, mut carried) = ((usize::MAX, 0.0), [0.0; 2]);
            for visit in visits {
                let (subject, at) = (visit[0].0, x[visit[0].1]);
                let kept = if subject == last.0 {
                    (-rate * (at - last.1).abs() / range).exp()
                } else {
                    0.0
                };
                let (before, here) = (carried.map(|it| it * kept), total(visit));
                for &(_, row) in *visit {
                    let ties =
                        add_each(here, own(row).map(|it| -it)).map(|it| it * f64::from(with_ties));
                    sums[row] = add_each(add_each(sums[row], before), ties);
                }
                (last, carried) = ((subject, at), add_each(before, here));
            }
        };
        walk(&mut visits.iter(), looks_ahead);
        if looks_ahead {
            walk(&mut visits.iter().rev(), false);
        }
        let guesses: Vec<f64> = sums.iter().map(|it| it[0] / (it[1] + CURVE)).collect();
        let terms = rows
            .iter()
            .map(|&(_, row)| [own(row)[0], own(row)[1] * guesses[row]].map(|it| it * guesses[row]));
        let [products, squares] = terms.fold([0.0; 2], add_each);
        let slope = if squares > 0.0 { (products / squares).clamp(0.0, 1.0 + CURVE) } else { 0.0 };
        (
            slope * (2.0 * products - slope * squares),
            guesses.into_iter().map(|it| slope * it).collect(),
        )
    };
    let best = RATES.into_iter().map(attempt).max_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or_else(Vec::new, |it| it.1)
}
