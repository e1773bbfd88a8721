//! The search for degrees along with bandwidths (Hall and Racine, 2015).

use std::collections::HashSet;

use super::search::{DEFAULT_STARTS, Found, Search, carried_over, on_subsample, rows_to_search};
use super::{Criterion, RegressionSelection, Rule, criterion};
use crate::error::{Error, Result};
use crate::numeric::quasi_newton::Curvature;
use crate::parallel;
use crate::regress::DegreeSearch;
use crate::regress::bandwidths::Study;
use crate::search::Status;
use crate::search::selector::Limits;
use crate::stored::Format;

/// Each combination is a search of its own, so more would take hours.
const MOST_COMBINATIONS: f64 = 1000.0;

/// Finds what the options leave open. The settings are searched for unless they are `given`.
pub(in crate::regress) fn select(
    study: Study<'_>,
    rule: &Rule,
    warm: Option<&[f64]>,
    given: Option<&[f64]>,
) -> Result<RegressionSelection> {
    let (rows, limits) = (rows_to_search(study, rule)?, rule.limits(study)?);
    let (mut found, degrees) = on_subsample(study, (rows, rule.seed), |part| {
        let (found, degrees) = climb(part, (rule, &limits), warm, given)?;
        Ok::<_, Error>((
            Found { settings: carried_over(part, study, &found.settings), ..found },
            degrees,
        ))
    })?;
    found
        .settings
        .iter_mut()
        .zip(&limits)
        .for_each(|(setting, limits)| *setting = limits.hold(*setting));
    let settings = study.table.columns.iter().zip(&found.settings);
    let report = |&value: &f64| criterion::report(rule.method, value, study.table.response.unit);
    Ok(RegressionSelection {
        format: Format,
        bandwidths: settings.map(|(column, &setting)| study.bandwidth(column, setting)).collect(),
        degrees,
        method: rule.method,
        status: found.status,
        score: report(&found.value),
        start_scores: found.start_values.iter().map(report).collect(),
        subsample: (rows < study.table.len()).then_some(rows),
    })
}

fn climb(
    study: Study<'_>,
    (rule, limits): (&Rule, &[Limits]),
    warm: Option<&[f64]>,
    given: Option<&[f64]>,
) -> Result<(Found, Vec<usize>)> {
    let method = rule.method;
    let attempt = |degrees: &[usize], warm: Option<&[f64]>, starts: Option<usize>| {
        let terms = study.terms(degrees)?;
        let search = Search {
            criterion: &Criterion::for_search(study, &terms, method),
            limits,
            is_last: true,
        };
        let at = |settings: &[f64]| Found {
            settings: settings.to_vec(),
            value: search.criterion.value(settings),
            status: Status::Ok,
            start_values: Vec::new(),
            curvature: Curvature::default(),
        };
        given.map_or_else(|| search.run(rule, warm, starts), |settings| Ok(at(settings)))
    };
    let ranges = study.options.degrees.ranges(study.table.continuous().count())?;
    let lowest: Vec<usize> = ranges.iter().map(|range| *range.start()).collect();
    let Some(kind) = &study.options.degrees.search() else {
        return Ok((attempt(&lowest, warm, rule.starts)?, lowest));
    };
    let choices = || ranges.iter().map(|range| range.clone().count());
    let combinations: f64 = choices().map(|it| it as f64).product();
    if *kind == DegreeSearch::Exhaustive && combinations > MOST_COMBINATIONS {
        return Err(Error::argument(format!(
            "an exhaustive search has {combinations} combinations of degrees, and the limit is {MOST_COMBINATIONS}; search by coordinate, or lower the highest degree"
        )));
    }

    let expected = if *kind == DegreeSearch::Exhaustive {
        combinations
    } else {
        (2 * choices().sum::<usize>()) as f64
    } + 2.0;
    let mut best = (
        parallel::stage(0.0, expected.recip(), || attempt(&lowest, warm, rule.starts))?,
        lowest.clone(),
    );
    let mut tried = HashSet::from([lowest.clone()]);
    let mut consider = |best: &mut (Found, Vec<usize>), degrees: Vec<usize>| {
        if best.0.status == Status::Degenerate || !tried.insert(degrees.clone()) {
            return;
        }
        let done = |tries: usize| (tries as f64 / expected).min(0.99);
        let found = parallel::stage(done(tried.len() - 1), done(tried.len()), || {
            attempt(&degrees, Some(&best.0.settings), Some(rule.starts.unwrap_or(2)))
        });
        // A basis that is too large is passed over.
        if let Some(found) = found.ok().filter(|found| found.value < best.0.value - 1e-9) {
            *best = (found, degrees);
        }
    };
    if *kind == DegreeSearch::Exhaustive {
        for mut code in 0..combinations as usize {
            let digit = |(lowest, choices): (&usize, usize)| {
                let own = code % choices;
                code /= choices;
                lowest + own
            };
            consider(&mut best, lowest.iter().zip(choices()).map(digit).collect());
        }
    } else {
        consider(&mut best, ranges.iter().map(|it| 1.clamp(*it.start(), *it.end())).collect());
        let mut before = Vec::new();
        while before != best.1 {
            before.clone_from(&best.1);
            for (place, degree) in (0..ranges.len())
                .flat_map(|place| ranges[place].clone().map(move |degree| (place, degree)))
            {
                let mut degrees = best.1.clone();
                degrees[place] = degree;
                consider(&mut best, degrees);
            }
        }
    }
    let starts = Some(rule.starts.unwrap_or(DEFAULT_STARTS));
    let last = parallel::stage(0.99, 1.0, || attempt(&best.1, Some(&best.0.settings), starts))?;
    Ok((if last.value <= best.0.value { last } else { best.0 }, best.1))
}
