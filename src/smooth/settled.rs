//! What a fit found.

use super::angles::Turns;
use super::breaks::Breaks;
use super::terms::Effects;
use crate::engine::Width;
use crate::noise::NoiseModel;

/// All that a stored fit holds beside its options and rows. The driver fills in what is missing and
/// looks for nothing that is here, so a later release cannot find anything else.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub(crate) struct Settled {
    /// The degree, and the width.
    pub(super) windows: Option<(usize, Width)>,
    /// A window with fewer rows widens until it has them.
    pub(super) fewest_rows: usize,
    /// Whether the curve levels off beyond the data.
    pub(super) is_calm: bool,
    /// What `Loss::lender` gave for those windows.
    pub(super) lender: Option<f64>,
    /// The lengths that a search for terms found.
    pub(super) cycles: Option<Vec<f64>>,
    /// Those that were found or given, and have rows on both sides.
    pub(super) breaks: Option<Breaks>,
    pub(super) terms: Effects,
    /// If y is an angle. The rows are then unwound.
    pub(super) turns: Option<Turns>,
    /// How the noise's size repeats with the terms.
    pub(super) spreads: Option<Effects>,
    pub(super) noise: Option<NoiseModel>,
    /// The bandwidth of the default curve, whose residuals give the noise's size.
    pub(super) default_width: Option<f64>,
    /// The share of the rows that its windows hold at least.
    pub(super) default_widening: Option<f64>,
    /// The bandwidth at which that size is smoothed along x.
    pub(super) spread_width: Option<f64>,
    /// Whether robust rounds take no note of steep runs, as in older stored fits.
    pub(super) has_plain_rounds: bool,
    /// Whether it was stored before serde's format 3 or pickle's 8. Such a fit keeps the rules of then
    /// wherever its values depend on them.
    #[cfg_attr(feature = "serde", serde(default = "unless_said"))]
    pub(super) is_older: bool,
}

#[cfg(feature = "serde")]
fn unless_said() -> bool {
    true
}
