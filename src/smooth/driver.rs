//! From a plan and rows to a fit. Each step adds to `Settled`, and is skipped if that has its result.

use std::borrow::Cow;

use super::angles::{Trial, Turns, Unwinding};
use super::breaks::{self, Breaks};
use super::curve::Recipe;
use super::fit::{Choice, Smooth};
use super::loss::Trials;
use super::plan::Plan;
use super::robust;
use super::select::{self, Problem, Rule};
use super::settled::Settled;
use super::terms::{self, Backfit, Effects};
use crate::data::{Columns, Points, Sample};
use crate::engine::{Model, Width, Workspace};
use crate::error::Result;
use crate::noise::{Dependence, Evidence, NoiseModel, identify};
use crate::search::{Method, Ruler};

pub(crate) fn fit(
    plan: Plan,
    given: Columns<'_>,
    mut settled: Settled,
    workspace: &Workspace,
) -> Result<Smooth> {
    let weights = plan.options.subjects.as_ref().map(|it| it.weights(given)).transpose()?.flatten();
    let given = Columns { weights: weights.as_deref().or(given.weights), ..given };
    let angle = plan.options.y_period.filter(|_| settled.turns.is_none());
    let unwound = angle.map(|it| unwound(&plan, it, given, workspace)).transpose()?;
    settled.turns = settled.turns.or(unwound.as_ref().map(|it| it.1));
    let given = Columns { y: unwound.as_ref().map_or(given.y, |it| &it.0), ..given };
    free(plan, given, settled, workspace).map(Smooth::constrained)
}

/// Angles as y for an ordinary fit.
fn unwound(
    plan: &Plan,
    period: f64,
    given: Columns<'_>,
    workspace: &Workspace,
) -> Result<(Vec<f64>, Turns)> {
    let axis = plan.axis.fitted_to(given.x, plan.options.zero)?;
    let x = axis.place(given.x);
    let weights = Sample::new(Columns { x: &x, ..given }, plan.family())?.row_weights();
    let trial = |plan: Plan, y: &[f64], is_judged: bool| {
        let fit = free(plan, Columns { y, ..given }, Settled::default(), workspace)?;
        let points = &fit.sample.points;
        let leverages = is_judged.then(|| {
            fit.by_row(fit.recipe.model.level(), |it, row| points.row(row).1 * it.leverage)
        });
        let shares =
            weights.iter().zip(leverages.unwrap_or_default()).map(|it| [*it.0, it.1]).collect();
        Ok(Trial {
            residuals: fit.trend_residuals(),
            shares,
            width: fit.recipe.width.value(points),
        })
    };
    let pilot = |y: &[f64], width: Option<f64>| {
        let options = width.into_iter().fold(plan.on_same_axis(), |it, width| it.bandwidth(width));
        trial(Plan::check(options)?, y, false)
    };
    let unwinding = Unwinding {
        period,
        x: (&x, axis.period()),
        pilot: &pilot,
        fit: &|y| trial(plan.clone(), y, true),
    };
    unwinding.of(given.y, |row| weights[row] > 0.0)
}

/// The fit that nothing holds back.
fn free(
    mut plan: Plan,
    given: Columns<'_>,
    mut settled: Settled,
    workspace: &Workspace,
) -> Result<Smooth> {
    let family = plan.family();
    if plan.finds_terms() {
        let found = settled.cycles.take().map_or_else(|| cycles(&plan, given), Ok)?;
        (plan, settled.cycles) = (plan.with_terms(&found), Some(found));
    }

    // Place x on its axis, and keep what that hides of the noise.
    plan.axis = plan.axis.fitted_to(given.x, plan.options.zero)?;
    let x = plan.axis.place(given.x);
    let placed_trend = |plan: Plan, rows: Columns<'_>, mut settled: Settled| {
        if settled.noise.is_none() && plan.loss.is_of_mean() {
            settled.noise = plan.axis.hidden_noise(rows, family, plan.options.noise)?;
        }
        trend(plan, Columns { x: &x, ..rows }, settled, workspace)
    };
    let Some(terms) = &plan.terms else {
        let fit = placed_trend(plan, given, settled)?;
        let weights = matches!(x, Cow::Owned(_)).then(|| fit.given_weights());
        return Ok(fit.keeping(given, weights));
    };

    // With other terms, the trend is a fit of the rows without them.
    let sample = Sample::new(Columns { x: &x, ..given }, family)?;
    let weights = sample.row_weights();
    let level = if plan.axis.looks_ahead() { sample.points.mean() } else { 0.5 };
    let without = |effects: &Effects| {
        terms.taken_from((Columns { weights: Some(&weights), ..given }, level), effects, family)
    };
    let trend_beside = |settled: Settled| {
        let (y, weights) = without(&settled.terms);
        placed_trend(plan.clone(), Columns { y: &y, weights: weights.as_deref(), ..given }, settled)
    };
    let mut selection = None;
    if settled.terms.is_empty() && !plan.axis.looks_ahead() {
        terms.check(&sample, given.x)?;
        settled.terms = terms.learn(&sample, family);
    } else if settled.terms.is_empty() {
        // Its width is chosen beside rough terms, and they are then found again beside it.
        let (is_robust, noise) = (plan.options.robust > 0, settled.noise);
        let start =
            |is_robust| Backfit::new(terms, (&plan.axis, plan.loss), (&sample, given.x), is_robust);
        if plan.options.find_breaks && settled.breaks.is_none() {
            // A wild row must not leave copies of itself in every cycle.
            let (y, weights) = without(&start(true)?.settle(Model::LINE, None)?);
            let rest =
                Sample::new(Columns { y: &y, weights: weights.as_deref(), ..given }, family)?;
            settled.breaks = Some(breaks(&plan, &rest.points));
        }
        let mut backfit = start(is_robust)?;
        backfit.breaks =
            settled.breaks.get_or_insert_with(|| breaks(&plan, &sample.points)).clone();
        let first = trend_beside(Settled { terms: backfit.settle(Model::LINE, None)?, ..settled })?;
        let terms = backfit.settle(first.recipe.model, Some(&first.recipe.width))?;
        (settled, selection) = (Settled { terms, noise, ..first.settled }, first.selection);
    }
    let mut fit = trend_beside(settled)?;
    fit.selection = selection.or(fit.selection);
    Ok(fit.keeping(given, Some(weights)))
}

/// The lengths with which the rows repeat, and that a fit of them can take.
fn cycles(plan: &Plan, given: Columns<'_>) -> Result<Vec<f64>> {
    let sample = Sample::new(given, plan.family())?;
    let mut found =
        terms::search(&plan.on_clock(&sample.points), plan.family(), plan.options.calendar);
    found.retain(|&it| {
        let terms = plan.clone().with_terms(&[it]).terms;
        Plan::has_room_for(&plan.options, it)
            && terms.is_some_and(|it| it.check(&sample, given.x).is_ok())
    });
    Ok(found)
}

fn breaks(plan: &Plan, points: &Points) -> Breaks {
    let found = plan.options.find_breaks.then(|| breaks::search(points, plan.family()));
    Breaks::among(found.as_ref().unwrap_or(&plan.options.breaks), points)
}

/// One curve through rows that are placed: sort them, choose its windows, and reweigh.
pub(super) fn trend(
    plan: Plan,
    columns: Columns<'_>,
    mut settled: Settled,
    workspace: &Workspace,
) -> Result<Smooth> {
    let sample = Sample::new(columns, plan.family())?;
    // Stored ones are checked too, and rows that were left out may have emptied a piece.
    let known = settled.breaks.as_ref().map(|it| it.kept_among(&sample.points));
    settled.breaks = Some(known.unwrap_or_else(|| breaks(&plan, &sample.points)));
    if plan.options.robust > 0 {
        require_points(plan.model, &sample)?;
        let choose = |sample: &Sample| choose(&plan, sample, settled.clone(), workspace);
        return robust::fit(&plan, (sample, columns), &settled, &choose);
    }
    through(plan, sample, settled, workspace)
}

/// One curve through rows that are sorted.
pub(super) fn through(
    plan: Plan,
    sample: Sample,
    settled: Settled,
    workspace: &Workspace,
) -> Result<Smooth> {
    let choice = choose(&plan, &sample, settled, workspace)?;
    Ok(Smooth::new(plan, sample, choice))
}

fn require_points(model: Model, sample: &Sample) -> Result<()> {
    sample.require_distinct(model.degree.max(1) + 1, || format!("a fit of degree {}", model.degree))
}

/// Settles the degree and the width.
fn choose(
    plan: &Plan,
    sample: &Sample,
    mut settled: Settled,
    workspace: &Workspace,
) -> Result<Choice> {
    let (&Plan { ref options, ref axis, loss, model, rule, .. }, points) = (plan, &sample.points);
    require_points(model, sample)?;
    let given = options.bandwidth.given(sample.order.len())?.map(|it| axis.place_width(it));
    let choice = |windows: (usize, Width), widening: Option<f64>, settled, selection| {
        let (fewest_rows, is_calm) = (points.rows_in(widening.unwrap_or(0.0)), widening.is_some());
        let fewest_rows = if axis.looks_ahead() { fewest_rows } else { 0 };
        let borrows = is_calm && axis.looks_ahead() && !loss.is_of_mean();
        let model = Model { degree: windows.0, ..model };
        let lender =
            borrows.then(|| loss.lender(&axis.opened(points), model, &windows.1)).flatten();
        Ok(Choice::new(
            plan,
            windows,
            Settled { fewest_rows, is_calm, lender, ..settled },
            selection,
        ))
    };
    if let Some(windows) = settled.windows.take() {
        return Ok(Choice::new(plan, windows, settled, None));
    } else if let Some(width) = given.clone().filter(|_| plan.is_given()) {
        return choice((model.degree, width), options.bandwidth.widening(), settled, None);
    }

    // Selectors know one curve, so they get the rows without the jumps.
    let levelled = settled.breaks.as_ref().map(|it| it.levelled(points, loss.family()));
    let points = levelled.as_deref().unwrap_or(points);
    let is_default_rule = matches!(rule, Rule::Auto | Rule::Adaptive);
    let is_steered = is_default_rule || options.noise == Dependence::Correlated;
    let known = if axis.looks_ahead() {
        settled.noise.filter(|_| loss.is_of_mean())
    } else {
        Some(NoiseModel::Independent)
    };
    let mut cohort = options.subjects.as_ref().map(|it| it.among(sample));
    if let Some(cohort) = &mut cohort {
        cohort.of_rows.rotate_left(axis.open_rows(points, &mut points.row_positions()));
    }
    let select = |rows: &Points, narrowest: f64| {
        let line = is_steered.then(|| axis.opened(rows));
        let evidence = line.as_ref().filter(|_| is_default_rule).map(|line| {
            let evidence = Evidence::given(line, known.unwrap_or_default(), loss.is_of_mean());
            if known.is_some() {
                evidence
            } else {
                evidence.weighed(line, loss.family(), options.noise)
            }
        });
        let found = |line: Cow<'_, Points>| {
            known.unwrap_or_else(|| identify(&line, loss.family(), options.noise))
        };
        let noise = evidence.as_ref().map(|it| it.noise).or_else(|| line.map(found));
        let problem = Problem {
            points: rows,
            axis,
            y_unit: sample.response.unit,
            method: options.bandwidth.selector().map_or(Method::Auto, |it| it.method),
            ruler: options.bandwidth.ruler(),
            model,
            rule,
            family: loss.family(),
            noise: noise.unwrap_or_default(),
            evidence: evidence.as_ref(),
            cohort: cohort.as_ref(),
            workspace,
        };
        let chosen = select::choose(&problem, options.degree, given.as_ref())?;
        let narrowest = if is_default_rule { plan.narrowest.max(narrowest) } else { 0.0 };
        Ok(if given.is_some() { chosen } else { select::confined(chosen, &problem, narrowest) })
    };
    // Rows that stand in for y, and ladders for subjects, are made along a line. So where a turn starts must not matter.
    let line = if loss.is_of_mean() && cohort.is_none() {
        Cow::Borrowed(points)
    } else {
        axis.opened(points)
    };
    let pilot = |loss, model, width, fewest_rows| {
        Recipe { fewest_rows, ..Recipe::new(axis.clone(), loss, model, width) }.levels(&line, model)
    };
    let is_calm =
        is_default_rule && given.is_none() && options.bandwidth.ruler() == Ruler::Distance;
    let (extent, may_borrow) = (axis.extent(), is_calm && axis.looks_ahead());
    let trials =
        Trials { points: &line, model, extent, may_borrow, pilot: &pilot, select: &select };
    let mut selection = loss.choose(&trials)?;
    if is_calm && axis.looks_ahead() {
        let (line, radius) =
            (axis.opened(points), selection.bandwidth / model.kernel.against_epanechnikov());
        let quorum = if options.robust > 0 { robust::least_share(&line) } else { 0.0 };
        let clumps = if selection.varying.is_none() {
            select::clumps::least_share(&line, radius)
        } else {
            0.0
        };
        selection.widening = selection.widening.map(|it| it.max(quorum).max(clumps));
    }
    selection.widening = selection.widening.or(options.bandwidth.widening());
    let (windows, widening) = ((selection.degree, selection.width()), selection.widening);
    if let Some(varying) = &mut selection.varying {
        *varying = axis.named(varying);
        varying.widening = widening;
    }
    choice(windows, widening, settled.clone(), Some(selection))
}
