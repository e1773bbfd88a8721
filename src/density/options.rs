//! The builder for densities of one variable.

use std::borrow::Cow;
use std::sync::Arc;

use super::body::Body;
use super::estimate::{Density, check_derivative};
use super::map::{Map, Transform, Warp};
use super::mesh::Mesh;
use super::select::{self, Rule, Setting};
use super::source::Source;
use super::sums::Sums;
use super::support::Support;
use super::table::Table;
use super::values;
use crate::data::domain::{Circle, Domain, UNBOUNDED};
use crate::data::{Points, validate};
use crate::declare::builder;
use crate::engine::{Varying, Width};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::search::{Bandwidth, Method, Ruler, Selection};

/// A compact kernel may be this many times as wide as the bounds are apart.
const MOST_REFLECTIONS: f64 = 20.0;
/// An adaptive estimate's knots are its nodes, and one this few bandwidths from the seam is the seam's.
const SAME_NODE: f64 = 1e-6;
const NO_NEIGHBORS: &str =
    "a density's bandwidth cannot be a number of neighbours; give a distance or a selector";

builder! {
    /// Options for a kernel density estimate of one variable.
    ///
    /// By default the kernel is the Gaussian, the bandwidth is [`Method::Auto`]'s, and there are no
    /// bounds. NaN marks a missing value, and leaves its row out.
    ///
    /// ```
    /// use bandwise::{DensityEstimator, Method};
    ///
    /// let waits: Vec<f64> = (1..1000).map(|i| -(f64::from(i) / 1000.0).ln()).collect();
    /// let density = DensityEstimator::new().bandwidth(Method::Sj).bounds(0.0, f64::INFINITY).fit(&waits)?;
    /// assert!((density.pdf(&[1.0])?[0] - (-1f64).exp()).abs() < 0.01);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    DensityEstimator {
        /// Sets the bandwidth to a number, to [`Varying`], or to what a [`Method`] or
        /// [`Selector`](crate::Selector) chooses.
        bandwidth(impl Into<Bandwidth>): Bandwidth = Method::Auto.into(),
        /// Sets the kernel.
        kernel: Kernel = Kernel::Gaussian,
        /// Sets the scale on which to smooth. The bandwidth is on that scale.
        transform: Transform = Transform::Identity,
        /// Puts x on a circle of this length. Its turn starts at 0, unless the bounds are one turn.
        period(impl Into<Option<f64>>): Option<f64> = None,
        /// Sets the derivative of the density that a selector chooses the bandwidth for.
        derivative: usize = 0,
        ;
        /// Where the caller's 0 is among the values.
        zero: f64 = 0.0,
        /// Set for stored values and knots, which are on the transform's scale or in the turn already.
        is_placed: bool = false,
        #[cfg_attr(feature = "serde", serde(with = "serde_with::As::<[crate::stored::Float; 2]>"))]
        bounds: [f64; 2] = UNBOUNDED,
        /// What was subtracted from the values. nrd0 needs it for data without spread.
        #[cfg_attr(feature = "serde", serde(skip))]
        origin: f64 = 0.0,
    }
}

impl DensityEstimator {
    /// Confines the density, by reflecting it at each finite bound.
    #[must_use]
    pub fn bounds(self, lower: f64, upper: f64) -> Self {
        Self { bounds: [lower, upper], ..self }
    }

    /// Estimates the density of `x`.
    ///
    /// ```
    /// let density = bandwise::DensityEstimator::new().fit(&[1.0, 2.0, 2.5, 3.0, 4.0])?;
    /// let heights = density.pdf(&[2.5, 6.0])?;
    /// assert!(heights[0] > heights[1]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If an option is out of range, a value is infinite or beyond the bounds, or the values are
    /// too few or too alike for the selector.
    pub fn fit(&self, x: &[f64]) -> Result<Density> {
        self.fit_columns(x, None, None)
    }

    /// Estimates with a non-negative weight for each row.
    ///
    /// ```
    /// let estimator = bandwise::DensityEstimator::new().bandwidth(1.0);
    /// let density = estimator.fit_weighted(&[0.0, 20.0], &[3.0, 1.0])?;
    /// assert!((density.cdf(&[10.0])?[0] - 0.75).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if the lengths differ or a weight is negative.
    pub fn fit_weighted(&self, x: &[f64], weights: &[f64]) -> Result<Density> {
        self.fit_columns(x, Some(weights), None)
    }

    /// Estimates as if each row were repeated `counts` times, with its weight if there are `weights`.
    ///
    /// ```
    /// let estimator = bandwise::DensityEstimator::new().bandwidth(1.0);
    /// let counted = estimator.fit_counted(&[0.0, 1.0], &[2.0, 1.0], None)?;
    /// let repeated = estimator.fit(&[0.0, 0.0, 1.0])?;
    /// assert!((counted.pdf(&[0.2])?[0] - repeated.pdf(&[0.2])?[0]).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`fit_weighted`](Self::fit_weighted), and if a count is negative or not whole.
    pub fn fit_counted(
        &self,
        x: &[f64],
        counts: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Density> {
        self.fit_columns(x, weights, Some(counts))
    }

    /// Chooses the bandwidth without keeping the estimate.
    ///
    /// ```
    /// use bandwise::{DensityEstimator, Method};
    ///
    /// let estimator = DensityEstimator::new().bandwidth(Method::Nrd0);
    /// let selection = estimator.select(&[1.0, 2.0, 3.0, 4.0, 5.0])?;
    /// // Silverman's rule, with an interquartile range of 2.
    /// assert!((selection.bandwidth - 0.9 * 2.0 / 1.34 * 5f64.powf(-0.2)).abs() < 0.01);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`fit`](Self::fit), and if the bandwidth was set to a number.
    pub fn select(&self, x: &[f64]) -> Result<Selection> {
        self.fit(x)?.selection().cloned().ok_or_else(Error::nothing_to_select)
    }

    pub(crate) fn fit_columns(
        &self,
        x: &[f64],
        weights: Option<&[f64]>,
        counts: Option<&[f64]>,
    ) -> Result<Density> {
        self.validate()?;
        let ((map, domain), kernel) = (self.support().resolve()?, self.kernel);
        let placed = match &map {
            Some(map) if !self.is_placed => {
                validate::survey("x", x)?;
                Cow::Owned(self.support().place(
                    "x",
                    map,
                    x,
                    values::takes_part(weights, counts),
                )?)
            }
            _ => Cow::Borrowed(x),
        };
        let (source, [lower, upper]) = (Source::read(&placed, weights, counts)?, domain.ends());
        if source.n == 0.0 {
            return Err(Error::insufficient(format!(
                "none of the {} rows has a value and a positive weight; give more data",
                x.len()
            )));
        }
        if source.ends[0] < lower || source.ends[1] > upper {
            self.support().check("x", x)?;
        }
        let (derivative, origin) = (self.derivative, if map.is_some() { 0.0 } else { self.origin });
        let setting = Setting { kernel, domain, derivative, origin };
        let selector = self.bandwidth.selector();
        let selection = selector.map(|it| select::select(&source, it, setting)).transpose()?;
        let given = self.bandwidth.given(0)?.map(|width| match (&width, domain) {
            (Width::Varying(it), Domain::Circle(circle)) if !self.is_placed => {
                let snap = if it.is_curved { SAME_NODE } else { 0.0 };
                let folded = Varying::of_knots(&circle.fold_widths(it.knots(), snap));
                Width::Varying(folded.curved(it.is_curved))
            }
            _ => width,
        });
        let width = given.or(selection.as_ref().map(Selection::width));
        let (width, source) = (width.ok_or_else(Error::nothing_to_select)?, Arc::new(source));
        let (warp, body) = body(&source, &width, setting)?;
        Ok(Density {
            source,
            kernel,
            width,
            maps: map.into_iter().chain(warp).collect(),
            body,
            selection,
            #[cfg(feature = "serde")]
            support: self.support(),
        })
    }

    /// The widest bandwidth that these options take, if they limit it. The estimate is flat there.
    #[cfg(feature = "polars")]
    pub(crate) fn widest(&self) -> Result<Option<f64>> {
        let length = self.support().resolve()?.1.length();
        Ok((self.kernel != Kernel::Gaussian).then_some(MOST_REFLECTIONS * length))
    }

    /// For values that are on the scale of this support already.
    pub(super) fn placed(Support { bounds, transform, period, zero }: Support) -> Self {
        Self { bounds, transform, period, zero, is_placed: true, ..Self::new() }
    }

    fn support(&self) -> Support {
        let Self { bounds, transform, period, zero, .. } = *self;
        Support { bounds, transform, period, zero }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.support().resolve()?;
        self.bandwidth.validate()?;
        check_derivative(self.derivative, self.kernel)?;
        let selector = self.bandwidth.selector();
        selector.map(|selector| selector.rule::<Rule>()).transpose()?;
        let method = selector.map(|selector| selector.method);
        Err(Error::argument(match method {
            _ if self.bandwidth.ruler() == Ruler::Neighbors => NO_NEIGHBORS.to_owned(),
            _ if (self.bandwidth.is_curved() || method == Some(Method::Adaptive))
                && self.kernel != Kernel::Gaussian =>
            {
                format!(
                    "an adaptive density is not defined for the {} kernel; use the gaussian",
                    self.kernel
                )
            }
            None | Some(Method::Auto | Method::Normal | Method::SjDpi | Method::Dpi) => {
                return Ok(());
            }
            Some(_) if self.derivative == 0 => return Ok(()),
            Some(method) => {
                format!("{method} cannot choose for a derivative; use auto, normal or sj_dpi")
            }
        }))
    }
}

/// The estimate at a width, and any further map that it needs.
fn body(source: &Arc<Source>, width: &Width, setting: Setting) -> Result<(Option<Map>, Body)> {
    let Setting { kernel, domain, .. } = setting;
    let (warp, sums) = match width {
        Width::Varying(varying) if varying.is_curved => {
            return Ok((None, table(source.points(), source.size, domain, varying)));
        }
        Width::Varying(varying) => {
            let warp = Map::Warp(Warp::new(varying.clone()));
            let table: Vec<_> = values::table(source.points())
                .map(|(x, w, rows)| (warp.forward(x), w, rows))
                .collect();
            validate::survey("x over its bandwidth", &[table[0].0, table[table.len() - 1].0])?;
            let [lower, upper] = domain.ends().map(|end| warp.forward(end));
            let domain = match domain {
                Domain::Circle(..) => Domain::Circle(Circle::between(lower, upper)),
                _ => Domain::of([lower, upper]).unwrap_or(Domain::Line),
            };
            let source = Arc::new(Source::of(values::of_table(table, 0.0), source.size));
            (Some(warp), Sums { source, kernel, bandwidth: 1.0, domain })
        }
        &Width::Fixed(bandwidth) => {
            (None, Sums { source: source.clone(), kernel, bandwidth, domain })
        }
        Width::Neighbors(_) => return Err(Error::argument(NO_NEIGHBORS)),
    };
    if kernel != Kernel::Gaussian && sums.bandwidth > MOST_REFLECTIONS * sums.domain.length() {
        return Err(Error::argument(format!(
            "bandwidth is {}, over {MOST_REFLECTIONS} times the distance between the bounds; give a smaller one",
            width.value(source.points())
        )));
    }
    Ok((warp, Body::Sums(sums)))
}

/// The nodes are the bandwidth's own, and more if it was chosen for other values.
fn table(points: &Points, size: f64, domain: Domain, varying: &Varying) -> Body {
    let ([lower, upper], own) = (domain.ends(), varying.x());
    let (first, last) = (points.x[0], points.x[points.len() - 1]);
    let fits = |ends: [f64; 2]| {
        lower <= ends[0] && ends[0] <= first && last <= ends[1] && ends[1] <= upper
    };
    let mesh = if own.len() > 1 && fits([own[0], own[own.len() - 1]]) {
        Mesh::on(own.to_vec(), points, size, domain)
    } else {
        Mesh::around(points, size, domain, Width::Varying(varying.clone()).least(points))
    };
    let widths: Vec<f64> = mesh.x.iter().map(|&node| varying.at(node)).collect();
    Body::Table(Table::new(mesh, &widths))
}
