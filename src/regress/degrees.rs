//! The degrees of the continuous predictors, and the search for them (Hall and Racine, 2015).

use std::collections::HashSet;

use super::bandwidths::Study;
use super::search::{Found, Search};
use crate::error::{Error, Result};
use crate::kernel::constants::MAX_DEGREE;
use crate::names::named_enum;
use crate::parallel;
use crate::selection::{Selector, Status};

const MOST_COMBINATIONS: f64 = 1000.0;

/// The degree of the local polynomial in each continuous predictor, from 0 to 12.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Degrees {
    /// This one for them all.
    Same(usize),
    /// One for each.
    Each(Vec<usize>),
    /// Those within the range that minimise the selector's criterion, or cv if bandwidths are given.
    Auto(std::ops::RangeInclusive<usize>, DegreeSearch),
}

named_enum! {
    /// Which combinations of degrees to try.
    DegreeSearch, "degree search" {
        /// Every degree for one predictor at a time, until none changes.
        Coordinate = "coordinate",
        /// All of them, up to 1,000.
        Exhaustive = "exhaustive",
    }
}

impl From<usize> for Degrees {
    fn from(degree: usize) -> Self {
        Self::Same(degree)
    }
}

impl From<Vec<usize>> for Degrees {
    fn from(degrees: Vec<usize>) -> Self {
        Self::Each(degrees)
    }
}

impl Degrees {
    pub(super) fn validate(&self) -> Result<()> {
        let highest = match self {
            Self::Same(degree) => *degree,
            Self::Each(degrees) => degrees.iter().copied().max().unwrap_or(0),
            Self::Auto(range, _) if range.is_empty() => {
                return Err(Error::argument(format!(
                    "the degrees to try run from {} to {}; raise the highest",
                    range.start(),
                    range.end()
                )));
            }
            Self::Auto(range, _) => *range.end(),
        };
        if highest > MAX_DEGREE {
            return Err(Error::argument(format!(
                "degree is {highest}; give one from 0 to {MAX_DEGREE}"
            )));
        }
        Ok(())
    }

    /// One degree for each of `count` continuous predictors: for a search, the lowest.
    pub(super) fn each(&self, count: usize) -> Result<Vec<usize>> {
        match self {
            Self::Same(degree) => Ok(vec![*degree; count]),
            Self::Auto(range, _) => Ok(vec![*range.start(); count]),
            Self::Each(degrees) if degrees.len() == count => Ok(degrees.clone()),
            Self::Each(degrees) => Err(Error::argument(format!(
                "there are {count} continuous predictors but {} degrees; give one for each",
                degrees.len()
            ))),
        }
    }
}

/// Finds what the options leave open. The settings are searched for unless they are `given`.
pub(super) fn select(
    study: Study<'_>,
    selector: &Selector,
    warm: Option<&[f64]>,
    given: Option<&[f64]>,
) -> Result<(Found, Vec<usize>)> {
    let method = super::criterion::of(selector);
    let attempt = |degrees: &[usize], warm: Option<&[f64]>, starts: Option<usize>| {
        let search =
            Search { study, terms: &study.options.basis.terms(study.table, degrees)?, method };
        let at = |settings: &[f64]| Found {
            settings: settings.to_vec(),
            value: search.value(settings),
            status: Status::Ok,
            start_values: Vec::new(),
        };
        given.map_or_else(|| search.run(selector, warm, starts), |settings| Ok(at(settings)))
    };
    let lowest = study.options.degrees.each(study.table.continuous().count())?;
    let Degrees::Auto(range, kind) = &study.options.degrees else {
        return Ok((attempt(&lowest, warm, selector.starts)?, lowest));
    };
    let (choices, count) = (range.clone().count(), lowest.len());
    let combinations = (choices as f64).powi(count as i32);
    if *kind == DegreeSearch::Exhaustive && combinations > MOST_COMBINATIONS {
        return Err(Error::argument(format!(
            "an exhaustive search has {combinations} combinations of degrees, and the limit is {MOST_COMBINATIONS}; search by coordinate, or lower the highest degree"
        )));
    }

    let expected =
        if *kind == DegreeSearch::Exhaustive { combinations } else { (2 * choices * count) as f64 }
            + 2.0;
    let mut best = (
        parallel::stage(0.0, expected.recip(), || attempt(&lowest, warm, selector.starts))?,
        lowest.clone(),
    );
    let mut tried = HashSet::from([lowest.clone()]);
    let mut consider = |best: &mut (Found, Vec<usize>), degrees: Vec<usize>| {
        if best.0.status == Status::Degenerate || !tried.insert(degrees.clone()) {
            return;
        }
        let done = |tries: usize| (tries as f64 / expected).min(0.99);
        let found = parallel::stage(done(tried.len() - 1), done(tried.len()), || {
            attempt(&degrees, Some(&best.0.settings), Some(selector.starts.unwrap_or(2)))
        });
        // A basis that is too large is passed over.
        if let Some(found) = found.ok().filter(|found| found.value < best.0.value - 1e-9) {
            *best = (found, degrees);
        }
    };
    if *kind == DegreeSearch::Exhaustive {
        for code in 0..combinations as usize {
            consider(
                &mut best,
                (0..count)
                    .map(|place| range.start() + code / choices.pow(place as u32) % choices)
                    .collect(),
            );
        }
    } else {
        consider(&mut best, vec![1.clamp(*range.start(), *range.end()); count]);
        let mut before = Vec::new();
        while before != best.1 {
            before.clone_from(&best.1);
            for (place, degree) in
                (0..count).flat_map(|place| range.clone().map(move |degree| (place, degree)))
            {
                let mut degrees = best.1.clone();
                degrees[place] = degree;
                consider(&mut best, degrees);
            }
        }
    }
    let starts = Some(selector.starts.unwrap_or(super::search::DEFAULT_STARTS));
    let last = parallel::stage(0.99, 1.0, || attempt(&best.1, Some(&best.0.settings), starts))?;
    Ok((if last.value <= best.0.value { last } else { best.0 }, best.1))
}
