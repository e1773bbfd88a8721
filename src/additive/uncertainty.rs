//! Intervals. To allow for bias, they are centred on a fit of local parabolas that shrinks nothing.

use std::borrow::Cow;

use super::backfit::Backfit;
use super::lines::{Line, Lines, SLIGHT};
use super::overlap::Overlap;
use super::part::{Part, Rule};
use super::rows::Rows;
use super::term::{Found, Term};
use crate::engine::Extra;
use crate::error::{Error, Result};
use crate::interval::{HELD_BY, Interval, student};
use crate::noise::{Residual, RowNoise};
use crate::numeric::cholesky::dot;
use crate::parallel;

/// That fit ends when a pass moves it by this share of the standard error of y's mean.
const SETTLED: f64 = 0.01;
/// Beforehand, the ends of a curve's pieces are known to within this many standard deviations of y.
const VAGUE: f64 = 3.0;

/// One term's part in the intervals, with values at its knots.
#[derive(Clone)]
struct Doubt {
    /// Its place among the terms that were fitted.
    place: usize,
    /// The centre, less the fit.
    biases: Vec<f64>,
    /// A curve's standard error if it had the rows to itself. For levels, it is that of one that is new.
    errors: Vec<f64>,
}

/// In the units of `Rows`.
pub(super) struct Uncertainty {
    doubts: Vec<Option<Doubt>>,
    bias: f64,
    overlap: Overlap,
    /// The variance of a row of weight 1, the weight of all, and the degrees of freedom of the first.
    noise: f64,
    weight: f64,
    freedom: f64,
    unit: f64,
}

impl Uncertainty {
    pub fn new(rows: &Rows<'_>, found: &Found) -> Result<Self> {
        let (unit, count) = (rows.response.unit, rows.len() as f64);
        let fitted: Vec<(usize, &Term)> =
            found.terms.iter().enumerate().filter(|it| it.1.is_fitted).collect();
        let x: Vec<Cow<'_, [f64]>> =
            fitted.iter().map(|(column, it)| it.placed(&rows.columns[*column])).collect();
        let mut backfit = unshrunk(rows, found, &fitted, &x);
        let df = 1.0 + found.terms.iter().map(Term::df).sum::<f64>();
        let (links, leverage) = (backfit.links(), (df / count).min(1.0));
        let residual =
            |row: usize| Residual { y: rows.y[row], w: rows.w[row], link: links[row], leverage };
        let noise = RowNoise::of(rows.family, rows.len(), |task| task.map(residual))
            .ok_or_else(|| Error::interpolates(rows.len()))?;
        let noise = noise.with_growth((0..rows.len()).map(residual), 1.0);
        let variances =
            parallel::tabulate(rows.len(), |row| backfit.w[row] * noise.variance(residual(row)));
        let weight = backfit.lines.weight(0);
        let (noise, level) = (variances.iter().sum::<f64>() / weight, backfit.lines.slopes[0]);
        backfit.solve(SETTLED / count.sqrt(), 0.0);

        let (mut doubts, mut bias, mut line) =
            (vec![None; found.terms.len()], backfit.lines.slopes[0] - level, 0);
        for (place, (&(column, term), part)) in fitted.iter().zip(&backfit.parts).enumerate() {
            line += usize::from(has_line(term));
            let centre = part.with_line(&backfit.lines, has_line(term).then_some(line));
            let mut biases: Vec<f64> =
                centre.iter().zip(&term.values).map(|(it, fit)| it - fit / unit).collect();
            let errors = match part.rule {
                Rule::Bend(degree) => {
                    let mean = dot(&part.basis.sums(|row| rows.w[row]), &biases) / count;
                    biases.iter_mut().for_each(|it| *it -= mean);
                    bias += mean;
                    let each = part.basis.sums(|row| variances[row]);
                    let fits =
                        part.windows.fit(&part.points(&biases), degree, Extra::Variance(&each));
                    fits.iter().map(|it| it.variance.sqrt()).collect()
                }
                _ => vec![(term.kept * noise / term.ridge).sqrt()],
            };
            doubts[column] = Some(Doubt { place, biases, errors });
        }
        let squares: f64 =
            links.iter().zip(&*backfit.w).map(|(it, w)| w * (it - rows.level).powi(2)).sum();
        let prior = (noise / (VAGUE * VAGUE * (squares / weight + noise * count / weight)))
            .max(SLIGHT * weight);
        let overlap = Overlap::new(&backfit.parts, &backfit.w, prior);
        Ok(Self { doubts, bias, overlap, noise, weight, freedom: count - df, unit })
    }

    /// For the sum of some terms at each position, with the intercept if `is_whole`: the bias and the margin, in the
    /// caller's units of the link.
    pub fn margins(
        &self,
        terms: &[(usize, &Term, &[f64])],
        is_whole: bool,
        level: f64,
    ) -> Vec<[f64; 2]> {
        let critical = student(Interval::new().level(level).critical_value(0.0), self.freedom);
        let known = |&(column, term, at): &(usize, _, _)| {
            Some((self.doubts[column].as_ref()?, term, Term::placed(term, at)))
        };
        let fitted: Vec<(&Doubt, &Term, Cow<'_, [f64]>)> = terms.iter().filter_map(known).collect();
        let one = |row: usize| {
            let mut contrast = if is_whole { vec![(0, 1.0)] } else { Vec::new() };
            let [mut bias, mut own, mut further] =
                [if is_whole { self.bias } else { 0.0 }, 0.0, 0.0];
            for (doubt, term, at) in &fitted {
                let (at, run) = (at[row], term.beyond(at[row]));
                self.overlap.add(doubt.place, (at, term.level(at)), &mut contrast);
                bias += term.within(&doubt.biases, at);
                if !term.is_curve() {
                    further += if term.level(at).is_none() { doubt.errors[0].powi(2) } else { 0.0 };
                    continue;
                }
                let error = term.within(&doubt.errors, at);
                own += error * error;
                if run.abs() > 0.0 {
                    // The line may have gone on, so what was held back is in doubt.
                    let end = if run > 0.0 { doubt.errors.len() - 1 } else { 0 };
                    let ([line, rise], growth) =
                        (term.rises(run), term.end_slope(&doubt.errors, end));
                    let held = (line - rise) / self.unit;
                    further +=
                        (error + (growth * run).abs() + held.abs() / 2.0).powi(2) - error * error;
                }
            }
            let alone = self.overlap.alone(&contrast);
            if let (false, [(doubt, ..)]) = (is_whole, &fitted[..]) {
                self.overlap.centre(doubt.place, &mut contrast);
            }
            let joint =
                self.overlap.variance(&contrast) + if is_whole { 0.0 } else { self.weight.recip() };
            let variance = joint * if alone > 0.0 { own / alone } else { self.noise } + further;
            [bias * self.unit, critical * variance.sqrt() * self.unit]
        };
        let tasks = parallel::ranges(terms[0].2.len(), parallel::ROWS_PER_TASK / 16);
        parallel::map(tasks, |rows| rows.map(one).collect::<Vec<_>>()).concat()
    }
}

/// An interval about the centre, which also holds the fit.
pub(super) fn ends(fit: f64, [bias, margin]: [f64; 2]) -> (f64, f64) {
    (fit + (bias - margin).min(-HELD_BY * margin), fit + (bias + margin).max(HELD_BY * margin))
}

fn has_line(term: &Term) -> bool {
    term.is_curve() && term.windows.turn.is_none()
}

/// The fit as it was found, with rules that shrink nothing, or for levels at most by half.
fn unshrunk<'a>(
    rows: &'a Rows<'a>,
    found: &Found,
    terms: &[(usize, &Term)],
    x: &'a [Cow<'_, [f64]>],
) -> Backfit<'a> {
    let (mut lines, mut parts) = (Vec::new(), Vec::new());
    for (&(_, term), x) in terms.iter().zip(x) {
        let may_bend = !term.options.linear && term.values.len() > 1 + usize::from(has_line(term));
        let degree = 1 + usize::from(may_bend && term.values.len() > 2);
        let mut part = Part::new(x, term.windows.clone(), Rule::Bend(degree), &rows.w);
        part.kept = f64::from(may_bend || !term.is_curve());
        part.values = term.values.iter().map(|it| it / rows.response.unit).collect();
        lines.extend(has_line(term).then(|| Line::new(x, &rows.w, term.windows.range())));
        parts.push(part);
    }
    let level = (found.intercept - rows.response.centre) / rows.response.unit;
    let mut backfit = Backfit::new(rows, Lines::new(lines, level), parts);
    for (part, (_, term)) in backfit.parts.iter_mut().zip(terms).filter(|it| !it.1.1.is_curve()) {
        part.rule =
            Rule::Levels(term.ridge.min(backfit.lines.weight(0) / term.values.len() as f64));
    }
    backfit
}
