//! How much more a fit varies because its rows come from few subjects. `docs/known.md` has the method.

use std::ops::Range;

use crate::data::{Cohort, Points};
use crate::engine::{Extra, Model, Window};
use crate::error::{Error, Result};
use crate::numeric::cholesky::{Cholesky, dot};
use crate::numeric::{add_each, median};
use crate::parallel;
use crate::smooth::curve::{Curve, Recipe};
use crate::smooth::profile::Profile;

/// With fewer, Student's t would have under four degrees of freedom.
const FEWEST_SUBJECTS: usize = 5;
/// The ratio is found at points up to this share of a bandwidth apart, and of the range of x.
const SPACING: [f64; 2] = [0.317, 0.0617];
/// Gaussian weights below e to minus this are left out.
const DEPTH: f64 = 12.0;
/// What one correlation for all subjects says counts as much as this many of a window's own.
const LENT: f64 = 3.0;
/// It adds fewer degrees of freedom, as real subjects do not have one correlation.
const LENT_FREEDOM: f64 = 1.0;
/// A subject's residuals are taken to keep at least this share of its noise.
const LEAST_LEFT: f64 = 0.25;
const KNOTS_IN_TASK: usize = 32;

/// Along x: a fit's variance over that for independent rows, and its degrees of freedom.
pub(super) struct Clusters {
    pub along: Profile<2>,
    pub usual_freedom: f64,
}

/// The sorted rows of a whole fit.
struct Rows<'a> {
    cohort: &'a Cohort,
    /// Each one's pull on the fit, and the square of that if the fit had taken up none of it.
    scores: Vec<[f64; 2]>,
    /// The variance of the subjects' levels, over that of the residuals.
    correlation: f64,
}

impl Clusters {
    /// `fits` has the model's level and leverage at each point.
    pub fn of(
        (points, cohort): (&Points, &Cohort),
        recipe: &Recipe,
        model: Model,
        fits: &[[f64; 2]],
    ) -> Result<Self> {
        if cohort.count < FEWEST_SUBJECTS {
            return Err(Error::insufficient(format!(
                "an interval needs at least {FEWEST_SUBJECTS} subjects to see how they differ, and there are {}; give more, or fit each on its own",
                cohort.count
            )));
        }
        let rows = Rows::new((points, cohort), recipe, fits);
        let of_piece = |curve: Curve<'_>, own: &Points, part: Range<usize>| {
            let widths = curve.design.widths(&own.x, curve.width);
            let widths = curve.design.windows(widths.own(own)).0;
            let longest = SPACING[1] * curve.axis.period().unwrap_or(own.range());
            let knots = curve.axis.thinned(own, |from, to, distance| {
                distance <= (SPACING[0] * widths[from].min(widths[to])).min(longest)
            });
            let piece = (points.rows_of(part.start).start, own.n as usize);
            let tasks = parallel::map(knots.chunks(KNOTS_IN_TASK), |knots| {
                let mut sums = vec![[0.0; 3]; cohort.count];
                let at = |&knot: &usize| {
                    let window = Window { centre: own.x[knot], width: widths[knot] };
                    (window.centre, rows.within(curve, window, piece, &mut sums))
                };
                knots.iter().map(at).collect::<Vec<_>>()
            });
            tasks.concat()
        };
        let knots = recipe.linear().by_piece((points, &points.x), model, Extra::None, of_piece);
        let usual_freedom = median(&mut knots.iter().map(|it| it.1[1]).collect::<Vec<_>>());
        Ok(Self { along: Profile::new(recipe.axis.closed(knots)), usual_freedom })
    }
}

impl<'a> Rows<'a> {
    fn new((points, cohort): (&Points, &'a Cohort), recipe: &Recipe, fits: &[[f64; 2]]) -> Self {
        let (mut scores, mut subjects) = (Vec::new(), vec![[0.0; 3]; cohort.count]);
        for (point, &[link, leverage]) in fits.iter().enumerate() {
            for row in points.rows_of(point) {
                let (y, w) = points.row(row);
                let score =
                    Some(recipe.loss.score(y, link)).filter(|it| it.is_finite()).unwrap_or(0.0);
                let own = (w * leverage).min(1.0 - LEAST_LEFT);
                scores.push([w * score, (w * score).powi(2) * (1.0 + own) / (1.0 - own)]);
                let sums = &mut subjects[cohort.of_rows[row] as usize];
                *sums = add_each(*sums, [1.0, w.sqrt() * score, w * score * score]);
            }
        }
        // Each subject counts once, as the fit takes up the level of one that has most of the rows.
        let terms = subjects.iter().map(|&[rows, sum, squares]| {
            [(sum / rows).powi(2), rows.recip(), squares - sum * sum / rows, squares]
        });
        let ([means, per_row, within, squares], count) =
            (terms.fold([0.0; 4], add_each), cohort.count as f64);
        let between = (means - per_row * within / (points.n - count).max(1.0)) / count;
        let correlation = if squares > 0.0 { (between * points.n / squares).max(0.0) } else { 0.0 };
        Self { cohort, scores, correlation }
    }

    /// The ratio and the freedom in a window of the piece with so many rows from `first` on. `sums` is zeros,
    /// before and after.
    fn within(
        &self,
        curve: Curve<'_>,
        window: Window,
        (first, rows): (usize, usize),
        sums: &mut [[f64; 3]],
    ) -> [f64; 2] {
        parallel::checkpoint();
        let (points, mut seen, mut alone) = (curve.design.points(), Vec::new(), 0.0);
        for (point, weight) in influences(curve, window) {
            for row in points.rows_of(point) {
                let (w, row) = (points.row(row).1, first + row % rows);
                let (subject, [score, square]) =
                    (self.cohort.of_rows[row] as usize, self.scores[row]);
                let terms = [weight * score, weight * w.sqrt(), weight * weight * w];
                if sums[subject][2] == 0.0 && terms[2] > 0.0 {
                    seen.push(subject);
                }
                if terms[2] > 0.0 {
                    sums[subject] = add_each(sums[subject], terms);
                    alone += weight * weight * square;
                }
            }
        }
        let total: f64 = seen.iter().map(|&it| sums[it][2]).sum();
        let terms = seen.into_iter().map(|subject| {
            let [score, weight, squares] = std::mem::take(&mut sums[subject]);
            let share = squares / total;
            [
                (score / (1.0 - share).max(LEAST_LEFT)).powi(2),
                weight * weight / total,
                share * share,
            ]
        });
        let [together, crowding, shares] = terms.fold([0.0; 3], add_each);
        let alike = (1.0 + self.correlation * (crowding - 1.0)).max(crowding.min(1.0));
        if alone <= 0.0 {
            return [alike.max(1.0), LENT_FREEDOM];
        }
        let own = (shares.recip() - 1.0).max(0.0);
        [
            (own * together / alone + LENT * alike) / (own + LENT),
            (own + LENT_FREEDOM).min((self.cohort.count - 1) as f64),
        ]
    }
}

/// Each point of a window, and in proportion the weight of its w·y in the estimate.
fn influences(curve: Curve<'_>, Window { centre, width }: Window) -> Vec<(usize, f64)> {
    let (points, engine) = (curve.design.points(), &curve.design.engine);
    let (Model { kernel, degree, derivative }, x) = (engine.model, &points.x);
    let held = engine.extent.within(x, centre, kernel.reach(DEPTH) * width);
    if held.is_empty() || width.is_nan() {
        return Vec::new();
    }
    let reach = (centre - x[held.start]).max(x[held.end - 1] - centre).max(f64::MIN_POSITIVE);
    let place =
        |point: usize| ((x[point] - centre) / reach, kernel.shape((x[point] - centre) / width));
    let mut moments = vec![0.0; 2 * degree + 1];
    for point in held.clone() {
        let (z, shape) = place(point);
        moments.iter_mut().fold(shape * points.w[point], |term, sum| {
            *sum += term;
            term * z
        });
    }
    let (mut factor, mut powers) = (Cholesky::default(), vec![0.0; degree + 1]);
    let mut polynomial: Vec<f64> = (0..=degree).map(|it| f64::from(it == derivative)).collect();
    factor.factor(degree + 1, |row, column| moments[row + column]);
    factor.solve(&mut polynomial);
    let weight = |point: usize| {
        let (z, shape) = place(point);
        powers.iter_mut().fold(shape, |term, power| {
            *power = term;
            term * z
        });
        (point, dot(&polynomial, &powers))
    };
    held.map(weight).collect()
}
