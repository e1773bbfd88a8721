//! Where each variable lives, and the images of a point that fold onto it.

use std::borrow::Cow;

use crate::data::domain::{Domain, Image};
use crate::data::validate::survey;
use crate::density::map::Map;
use crate::density::support::Support;
use crate::error::{Error, Result};

/// A kernel is taken to end after this many standard deviations.
pub(super) const REACH: f64 = 7.0;
/// Each image is a point to evaluate.
const MOST_IMAGES: f64 = 1e5;

/// One variable's options, its map from the caller's scale, and the domain that it maps onto.
#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub support: Support,
    map: Option<Map>,
    pub domain: Domain,
}

impl Variable {
    /// `label` is what errors call it.
    pub fn new(support: Support, label: &str) -> Result<Self> {
        let (map, domain) =
            support.resolve().map_err(|error| Error::argument(format!("for {label}, {error}")))?;
        Ok(Self { support, map, domain })
    }

    pub fn is_plain(&self) -> bool {
        self.map.is_none() && self.domain == Domain::Line
    }

    /// Its values on the scale where it is smoothed. Those of rows that `take_part` must have a place there.
    pub fn place<'a>(
        &self,
        label: &str,
        x: &'a [f64],
        takes_part: impl Fn(usize) -> bool,
    ) -> Result<Cow<'a, [f64]>> {
        if self.is_plain() {
            return Ok(Cow::Borrowed(x));
        }
        survey(label, x)?;
        let placed = match &self.map {
            Some(map) => Cow::Owned(self.support.place(label, map, x, &takes_part)?),
            None => Cow::Borrowed(x),
        };
        if (0..x.len())
            .any(|row| !self.holds(placed[row]) && !placed[row].is_nan() && takes_part(row))
        {
            self.support.check(label, x)?;
        }
        Ok(placed)
    }

    pub fn holds(&self, inner: f64) -> bool {
        let [lower, upper] = self.domain.ends();
        inner.is_finite() && lower <= inner && inner <= upper
    }

    /// A position on that scale, and the logarithm of how much it stretches there.
    pub fn inner(&self, x: f64) -> (f64, f64) {
        self.map.as_ref().map_or((x, 0.0), |it| (it.forward(x), it.log_slope(x)))
    }

    /// The caller's position for any on that scale.
    pub fn outer(&self, inner: f64) -> f64 {
        let folded = self.domain.fold(inner);
        self.map.as_ref().map_or(folded, |it| it.back(folded))
    }

    /// Those that rows between two ends may reach under a kernel of this width, but the identity.
    pub fn images(&self, [least, most]: [f64; 2], width: f64) -> Vec<Image> {
        let [lower, upper] = self.domain.ends();
        self.domain.images(REACH * width + (lower - least).max(most - upper).max(0.0))
    }
}

/// Refuses kernels of these widths if they fold over their domains too often.
pub(super) fn check_widths(
    variables: &[Variable],
    widths: impl Iterator<Item = f64>,
) -> Result<()> {
    let images = variables
        .iter()
        .zip(widths)
        .map(|(it, width)| 1.0 + 2.0 * REACH * width / it.domain.length());
    match images.product::<f64>() {
        count if count > MOST_IMAGES => Err(Error::argument(format!(
            "the kernel is so wide that it folds over the bounds or periods {count:.0} times, and the limit is {MOST_IMAGES}; give a narrower bandwidth"
        ))),
        _ => Ok(()),
    }
}

/// Calls `visit` with each way to take one position from each list, but for the first of all.
pub(super) fn combinations(lists: &[Vec<f64>], mut visit: impl FnMut(&[f64])) {
    let mut point = vec![0.0; lists.len()];
    for mut code in 1..lists.iter().map(Vec::len).product() {
        for (value, list) in point.iter_mut().zip(lists) {
            (*value, code) = (list[code % list.len()], code / list.len());
        }
        visit(&point);
    }
}
