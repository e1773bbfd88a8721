//! From rows to terms: sort the columns, and then choose each term's smoothness and backfit, in rounds.

use super::backfit::Backfit;
use super::column::Column;
use super::lines::{Line, Lines, SLIGHT};
use super::options::TermOptions;
use super::part::{Part, Rule};
use super::repeats;
use super::rows::Rows;
use super::term::{Found, Term};
use crate::error::Result;
use crate::numeric::cholesky::dot;
use crate::parallel::{self, ROWS_PER_TASK};
use crate::regress::{Predictor, PredictorKind};

/// There are from the first to the second of these rounds. `benches/tune_additive.py` shows what they gain.
const ROUNDS: [usize; 2] = [2, 8];
/// They end when one takes less than this share off the deviance.
const LEAST_GAIN: f64 = 0.01;
/// Between rounds, a pass may still move the fit by this share of the standard error of y's mean.
const ROUGH: f64 = 0.1;
/// In the end, by this share of the residuals' size.
const FINE: f64 = 1e-7;

/// A column that has a term: which, and the place of its line if it has one.
#[derive(Clone, Copy)]
struct Member {
    column: usize,
    line: Option<usize>,
}

struct Driver<'a> {
    columns: &'a [Column<'a>],
    options: &'a [TermOptions],
    members: Vec<Member>,
    backfit: Backfit<'a>,
}

/// Small tasks share the threads. Large ones each use them all, and take their memory in turn.
fn each<T: Send, R: Send>(
    tasks: Vec<T>,
    rows: usize,
    work: &(dyn Fn(T) -> Result<R> + Sync),
) -> Result<Vec<R>> {
    if rows > ROWS_PER_TASK {
        tasks.into_iter().map(work).collect()
    } else {
        parallel::map(tasks, work).into_iter().collect()
    }
}

pub(super) fn fit(
    rows: &Rows<'_>,
    predictors: &[Predictor<'_>],
    options: &[TermOptions],
) -> Result<Found> {
    let mut order: Vec<usize> = (0..predictors.len()).collect();
    let columns = each(order.clone(), rows.len(), &|it| {
        Column::new(&predictors[it], &rows.columns[it], &options[it])
    })?;
    let part = |it: usize| {
        let rule = if predictors[it].kind == PredictorKind::Continuous {
            Rule::Bend(1)
        } else {
            Rule::Levels(1.0)
        };
        Some(Part::new(&columns[it].x, columns[it].windows.clone(), rule, &rows.w))
    };
    let mut parts: Vec<_> = (0..columns.len()).map(part).collect();

    // The data sets the order of work, so that of the columns cannot matter.
    let strength = |part: &Part<'_>| {
        let means = part.means(&rows.w, &rows.y);
        let mean = part.mean(&means);
        dot(&part.weights, &means.iter().map(|it| (it - mean).powi(2)).collect::<Vec<_>>()) as f32
    };
    let strengths: Vec<f32> = parts.iter().flatten().map(strength).collect();
    let rank = |it: usize| (predictors[it].kind != PredictorKind::Continuous, options[it].linear);
    order.sort_by(|&a, &b| {
        rank(a)
            .cmp(&rank(b))
            .then(strengths[b].total_cmp(&strengths[a]))
            .then(predictors[a].name.cmp(predictors[b].name))
    });
    let mut repeats = repeats::sets(&columns, options, &order);
    order.retain(|it| columns[*it].values > 1 && repeats.iter().all(|set| !set[1..].contains(it)));

    let (mut lines, mut members) = (Vec::new(), Vec::new());
    for &column in &order {
        let Column { x, windows, .. } = &columns[column];
        let has_line =
            predictors[column].kind == PredictorKind::Continuous && windows.turn.is_none();
        lines.extend(has_line.then(|| Line::new(x, &rows.w, windows.range())));
        members.push(Member { column, line: has_line.then_some(lines.len()) });
    }
    let parts = order.iter().filter_map(|&it| parts[it].take()).collect();
    let backfit = Backfit::new(rows, Lines::new(lines, rows.level), parts);
    if rows.len() > backfit.lines.slopes.len() {
        let column =
            |line: &usize| members.iter().find(|it| it.line == Some(*line)).map(|it| it.column);
        repeats.extend(
            backfit.lines.dependent().iter().map(|set| set.iter().filter_map(column).collect()),
        );
    }

    let mut driver = Driver { columns: &columns, options, members, backfit };
    let is_settled = driver.run()?;
    let blank = |it: usize| Term::blank(&predictors[it], &options[it], &columns[it].windows);
    let mut found = Found {
        intercept: 0.0,
        terms: (0..columns.len()).map(blank).collect(),
        repeats,
        is_settled,
    };
    driver.conclude(&mut found);
    Ok(found)
}

impl Driver<'_> {
    /// Says whether the terms settled.
    fn run(&mut self) -> Result<bool> {
        let (rows, lines) = (self.backfit.rows, &mut self.backfit.lines);
        let rough = ROUGH / (rows.len() as f64).sqrt();
        // One row's worth keeps the first lines from passing through every row.
        (1..lines.slopes.len())
            .for_each(|it| lines.penalties[it] = lines.weight(it) / rows.len() as f64);
        self.backfit.settle(rough);
        let mut deviance = f64::INFINITY;
        for round in 0..=ROUNDS[1] {
            // Levels go first, or curves would take up their effects.
            parallel::stage(1.0 - 0.6_f64.powi(round as i32), 1.0, || self.tune(round > 0))?;
            self.backfit.settle(rough);
            let before = std::mem::replace(&mut deviance, rows.deviance(&self.backfit.links()));
            if round >= ROUNDS[0] && deviance >= (1.0 - LEAST_GAIN) * before {
                break;
            }
        }
        self.hold();
        Ok(self.backfit.settle(FINE))
    }

    /// Chooses each term's smoothness, all from the same fit.
    fn tune(&mut self, with_bends: bool) -> Result<()> {
        let (count, df) = (self.backfit.rows.len() as f64, self.backfit.df());
        let Backfit { rows, lines, parts, w, residuals, .. } = &mut self.backfit;
        let (w, residuals, lost) = (&w[..], &residuals[..], count / (count - df).max(1.0));
        let noise = &|row: usize| rows.noise(row, [w[row], residuals[row]], lost);
        let uneven = w.iter().any(|&it| it != w[0]).then_some(w);
        let curves = self.members.iter().zip(parts.iter_mut()).filter(|_| with_bends);
        each(curves.collect(), w.len(), &|(member, part)| {
            let (column, options) = (&self.columns[member.column], &self.options[member.column]);
            let may_bend = part.rule == Rule::Bend(1) && !options.linear;
            if may_bend && column.values > 1 + usize::from(member.line.is_some()) {
                let choose = |partial: &[f64]| column.choose(partial, uneven, options.bandwidth);
                part.tune_bend((w, residuals, noise), choose, options.bandwidth.is_none())?;
            }
            Ok(())
        })?;
        for part in parts.iter_mut().filter(|it| matches!(it.rule, Rule::Levels(_))) {
            part.tune_levels(w, residuals, count - df + part.df());
        }
        let may_shrink = |line: usize| {
            let mut own = self
                .members
                .iter()
                .filter(|it| it.line == Some(line))
                .map(|it| &self.options[it.column]);
            own.all(|it| !it.linear && it.bandwidth.is_none())
        };
        lines.tune((w, residuals, noise), may_shrink);
        self.backfit.subtract();
        Ok(())
    }

    /// Gives each monotone term its own line, as it must be held back whole.
    fn hold(&mut self) {
        let Backfit { lines, parts, .. } = &mut self.backfit;
        for (member, part) in self.members.iter().zip(parts) {
            if let (Some(direction), Some(line)) =
                (self.options[member.column].monotone, member.line)
            {
                let share = (1.0 + lines.penalties[line] / lines.weight(line) - SLIGHT).recip();
                part.rule = Rule::Held(direction, if lines.is_gone(line) { 0.0 } else { share });
                part.values = part.with_line(lines, Some(line));
                lines.remove(line);
            }
        }
    }

    fn conclude(&self, found: &mut Found) {
        let Backfit { rows, lines, parts, .. } = &self.backfit;
        let (line_df, mut intercept) = (lines.df(), lines.slopes[0]);
        for (member, part) in self.members.iter().zip(parts) {
            let (weights, mut values) =
                (part.basis.sums(|row| rows.w[row]), part.with_line(lines, member.line));
            let mean = dot(&weights, &values) / rows.len() as f64;
            let squares: Vec<f64> = values.iter().map(|it| (it - mean).powi(2)).collect();
            // Levels stay about the mean that they shrink to, which a new one gets.
            let (centre, line) = match part.rule {
                Rule::Levels(_) => (0.0, 0.0),
                Rule::Held(_, share) => {
                    (mean, share * f64::from(values[0] != values[values.len() - 1]))
                }
                Rule::Bend(_) => (mean, member.line.map_or(0.0, |it| line_df[it])),
            };
            intercept += centre;
            values.iter_mut().for_each(|it| *it = (*it - centre) * rows.response.unit);
            let importance =
                (dot(&weights, &squares) / rows.len() as f64).sqrt() * rows.response.unit;
            found.terms[member.column].fill(part, values, line + part.df(), importance);
        }
        found.intercept = rows.response.restore(intercept);
    }
}
