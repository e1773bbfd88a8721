//! A stored fit is its options, its rows and `Settled`. Older formats are translated here alone.

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::settled::Settled;
use super::terms::Effects;
use super::{Degree, Smooth, Smoother, driver};
use crate::data::Columns;
use crate::engine::Workspace;
use crate::error::{Error, Result};
use crate::noise::NoiseModel;
use crate::search::{Bandwidth, Selection};
use crate::stored::{Stored, stored_as_rows};

/// What lies among a stored fit's options without being one.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Kept {
    settled: Option<Settled>,
    /// Up to serde's format 1 and pickle's 6, the options had the width and the degree, and these.
    #[serde(skip_serializing)]
    findings: Findings,
    #[serde(skip_serializing)]
    patterns: Effects,
    #[serde(skip_serializing)]
    plain_rounds: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Findings {
    noise: Option<NoiseModel>,
    default_width: Option<f64>,
    spread_width: Option<f64>,
    fewest_rows: usize,
}

impl Kept {
    /// Pickle's format 1 knew no shared noise, and up to 2 robust rounds took no note of steep runs.
    #[cfg(feature = "python")]
    pub fn unpickled(
        mut self,
        format: u32,
        options: Smoother,
        columns: Columns<'_>,
    ) -> Result<Smooth> {
        self.plain_rounds |= format <= 2;
        self.open(
            if format == 1 { options.noise(crate::Dependence::Independent) } else { options },
            columns,
        )
    }

    fn open(self, options: Smoother, columns: Columns<'_>) -> Result<Smooth> {
        let Findings { noise, default_width, spread_width, fewest_rows } = self.findings;
        let (terms, has_plain_rounds) = (self.patterns, self.plain_rounds);
        let older = Settled {
            fewest_rows,
            terms,
            noise,
            default_width,
            spread_width,
            has_plain_rounds,
            is_older: true,
            ..Settled::default()
        };
        let mut settled = self.settled.unwrap_or(older);
        if let (None, &Degree::Fixed(degree)) = (&settled.windows, &options.degree) {
            settled.windows = options.bandwidth.given(usize::MAX)?.map(|width| (degree, width));
        }
        check(&settled, &options)?;
        driver::fit(Plan::check(options)?, columns, settled, &Workspace::default())
    }
}

/// Refuses what no fit could have found.
pub(super) fn check(settled: &Settled, options: &Smoother) -> Result<()> {
    if !settled.terms.are_sound() {
        return Err(Error::argument("a stored pattern is damaged; store the fit again"));
    }
    if let Some((degree, width)) = &settled.windows {
        Plan::check(options.clone().degree(*degree).bandwidth(Bandwidth::of(width)))?;
    }
    Ok(())
}

#[derive(Serialize, Deserialize)]
struct Options {
    #[serde(flatten)]
    kept: Kept,
    #[serde(flatten)]
    asked: Smoother,
}

stored_as_rows!(Smooth);

impl Smooth {
    fn stored(&self) -> Stored<Options, Selection> {
        let kept = Kept { settled: Some(self.all_settled()), ..Kept::default() };
        let (options, columns) =
            (Options { kept, asked: self.plan.options.clone() }, vec![self.x(), self.responses()]);
        Stored::new(options, self.selection.clone(), columns, self.weights())
    }

    fn opened(stored: Stored<Options, Selection>) -> Result<Self> {
        stored.columns(2)?;
        let Stored { options, selection, columns, weights, .. } = stored;
        let columns = Columns { x: &columns[0], y: &columns[1], weights: Some(&weights) };
        Ok(Self { selection, ..options.kept.open(options.asked, columns)? })
    }
}
