//! A bandwidth that is given along x.

use std::sync::Arc;

use crate::data::domain::ROUNDING;
use crate::error::{Error, Result};
use crate::numeric::gallop;

/// Bandwidths that agree to this share are one.
const SAME_WIDTH: f64 = 1e-9;

/// Bandwidths at some positions. Between those, the logarithm of the bandwidth is a straight line,
/// and beyond them it stays level.
///
/// With a period, each position stands for its place in the turn, and the line goes on across the
/// seam. Where two positions meet there, the narrower bandwidth holds.
///
/// A fit is slower where the bandwidth changes by more than the distance that it changes over.
///
/// ```
/// let widths = bandwise::Varying::new(&[0.0, 2.0], &[0.1, 0.4])?;
/// assert!((widths.at(1.0) - 0.2).abs() < 1e-15);
/// let smoother = bandwise::Smoother::new().bandwidth(widths);
/// # Ok::<(), bandwise::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(try_from = "Knots", into = "Knots")
)]
pub struct Varying {
    x: Arc<[f64]>,
    h: Arc<[f64]>,
    /// Chosen for a density's local parabolas, whose windows are far wider than a plain kernel's.
    pub(crate) is_curved: bool,
    /// That of the selection which it comes from.
    pub(crate) widening: Option<f64>,
}

impl Varying {
    /// The bandwidth `h[i]` at each `x[i]`, in any order.
    ///
    /// ```
    /// use bandwise::Varying;
    ///
    /// let widths = Varying::new(&[2.0, 0.0], &[0.4, 0.1])?;
    /// assert_eq!(widths.x(), [0.0, 2.0]);
    /// assert_eq!(widths.h(), [0.1, 0.4]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless there is a positive, finite bandwidth for each of one or more finite positions, and
    /// equal positions have equal bandwidths.
    pub fn new(x: &[f64], h: &[f64]) -> Result<Self> {
        if x.len() != h.len() || x.is_empty() {
            return Err(Error::argument(format!(
                "Varying has {} positions and {} bandwidths; give one or more, and as many of each",
                x.len(),
                h.len()
            )));
        }
        let mut knots: Vec<(f64, f64)> = x.iter().copied().zip(h.iter().copied()).collect();
        let is_sound = |&(x, h): &(f64, f64)| x.is_finite() && h.is_finite() && h > 0.0;
        if let Some(row) = knots.iter().position(|knot| !is_sound(knot)) {
            return Err(Error::argument(format!(
                "Varying has the bandwidth {} at {} in row {row}; give positive, finite \
                 bandwidths at finite positions",
                h[row], x[row]
            )));
        }
        knots.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        // A change of origin may join close positions, whose bandwidths differ by as little.
        knots.dedup_by(|next, kept| {
            let slack = SAME_WIDTH * kept.1 + ROUNDING * kept.0.abs();
            next.0 == kept.0 && (next.1 - kept.1).abs() <= slack
        });
        if let Some(pair) = knots.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::argument(format!(
                "Varying has both {} and {} at one position; give one bandwidth for each",
                pair[0].1, pair[1].1
            )));
        }
        Ok(Self::of_knots(&knots))
    }

    /// From positions that ascend, each with a positive bandwidth.
    pub(crate) fn of_knots(knots: &[(f64, f64)]) -> Self {
        let (x, h) = (knots.iter().map(|it| it.0).collect(), knots.iter().map(|it| it.1).collect());
        Self { x, h, is_curved: false, widening: None }
    }

    pub(crate) fn curved(self, is_curved: bool) -> Self {
        Self { is_curved, ..self }
    }

    /// Each position with its bandwidth.
    pub(crate) fn knots(&self) -> impl Iterator<Item = (f64, f64)> {
        self.x.iter().copied().zip(self.h.iter().copied())
    }

    /// The positions, ascending.
    pub fn x(&self) -> &[f64] {
        &self.x
    }

    /// The bandwidth at each of them.
    pub fn h(&self) -> &[f64] {
        &self.h
    }

    /// The bandwidth at any position. NaN gives NaN.
    ///
    /// ```
    /// let widths = bandwise::Varying::new(&[0.0, 2.0], &[1.0, 4.0])?;
    /// assert!((widths.at(1.0) - 2.0).abs() < 1e-9);
    /// assert_eq!(widths.at(10.0), 4.0);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn at(&self, position: f64) -> f64 {
        if position.is_nan() {
            return f64::NAN;
        }
        self.segment(self.x.partition_point(|&x| x <= position))(position)
    }

    /// The same at ascending positions.
    pub(super) fn along(&self, mut at: &[f64]) -> Vec<f64> {
        let (mut widths, mut above) = (Vec::with_capacity(at.len()), 0);
        while let Some(&first) = at.first() {
            above += gallop(&self.x[above..], |x| x <= first);
            let inside = self.x.get(above).map_or(at.len(), |&end| gallop(at, |at| at < end));
            widths.extend(at[..inside].iter().copied().map(self.segment(above)));
            at = &at[inside..];
        }
        widths
    }

    /// The bandwidth from the knot before `above` up to that one.
    fn segment(&self, above: usize) -> impl Fn(f64) -> f64 {
        let (left, right) = (above.saturating_sub(1), above.min(self.x.len() - 1));
        let (start, span, width) = (self.x[left], self.x[right] - self.x[left], self.h[left]);
        let rise = self.h[right].ln() - width.ln();
        move |at| if rise == 0.0 { width } else { width * (rise * ((at - start) / span)).exp() }
    }
}

/// The stored form, which is checked as it is opened.
#[cfg(feature = "serde")]
#[derive(serde::Serialize, serde::Deserialize)]
struct Knots {
    #[serde(default)]
    format: crate::stored::Format,
    x: Vec<f64>,
    h: Vec<f64>,
    #[serde(default)]
    is_curved: bool,
    #[serde(default)]
    widening: Option<f64>,
}

#[cfg(feature = "serde")]
impl From<Varying> for Knots {
    fn from(varying: Varying) -> Self {
        Self {
            format: crate::stored::Format,
            x: varying.x.to_vec(),
            h: varying.h.to_vec(),
            is_curved: varying.is_curved,
            widening: varying.widening,
        }
    }
}

#[cfg(feature = "serde")]
impl TryFrom<Knots> for Varying {
    type Error = Error;

    fn try_from(knots: Knots) -> Result<Self> {
        let Knots { x, h, is_curved, widening, .. } = knots;
        Ok(Self { is_curved, widening, ..Self::new(&x, &h)? })
    }
}
