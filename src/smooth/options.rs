//! The builder for one-predictor fits.

use std::hash::Hash;

use super::monotone::Monotone;
use super::terms::Calendar;
use crate::data::Subjects;
use crate::data::family::Family;
use crate::declare::{builder, named_enum};
use crate::engine::Sparse;
use crate::kernel::Kernel;
use crate::noise::Dependence;
use crate::search::{Bandwidth, Method};

/// The degree of the local polynomial.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Degree {
    /// One more than the derivative. [`Method::Adaptive`] may take two more.
    AboveDerivative,
    /// This one, from 0 to 12.
    Fixed(usize),
    /// The one that minimises the selector's criterion, or aicc if the bandwidth is fixed.
    Auto,
}

impl Degree {
    /// How many degrees, from the lowest up, a bandwidth that varies is tried with.
    pub(super) fn choices(self) -> usize {
        match self {
            Self::Fixed(_) => 1,
            Self::AboveDerivative => 2,
            Self::Auto => 4,
        }
    }
}

impl From<usize> for Degree {
    fn from(degree: usize) -> Self {
        Self::Fixed(degree)
    }
}

named_enum! {
    /// Which rows a fit may use.
    Side, "side" {
        /// Those on both sides of its position.
        Both = "both",
        /// Those at or before its position, so that later rows cannot change it.
        Past = "past",
    }
}

builder! {
    /// Options for local polynomial regression on one predictor.
    ///
    /// | option | default |
    /// |---|---|
    /// | [`bandwidth`](Self::bandwidth) | [`Method::Auto`] |
    /// | [`degree`](Self::degree) | the derivative plus 1 |
    /// | [`derivative`](Self::derivative) | 0 |
    /// | [`kernel`](Self::kernel) | [`Kernel::Epanechnikov`] |
    /// | [`family`](Self::family) | [`Family::Gaussian`] |
    /// | [`robust`](Self::robust) | 0 rounds |
    /// | [`sparse`](Self::sparse) | [`Sparse::Widen`] |
    /// | [`noise`](Self::noise) | [`Dependence::Auto`] |
    /// | [`quantile`](Self::quantile) | none: the mean |
    /// | [`period`](Self::period), [`season`](Self::season), [`breaks`](Self::breaks), [`max_gap`](Self::max_gap) | none |
    /// | [`side`](Self::side) | [`Side::Both`] |
    /// | [`monotone`](Self::monotone), [`limits`](Self::limits), [`subject`](Self::subject), [`y_period`](Self::y_period) | none |
    ///
    /// Rows may come in any order, with ties. NaN marks a missing value, and leaves its row out.
    ///
    /// ```
    /// use bandwise::{Kernel, Method, Smoother};
    ///
    /// let x: Vec<f64> = (0..200).map(|i| f64::from(i) / 20.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.1 * (997.0 * x * x).sin()).collect();
    ///
    /// let fit = Smoother::new().kernel(Kernel::Gaussian).bandwidth(Method::Dpi).fit(&x, &y)?;
    /// assert!((fit.predict(&[2.0])?[0] - 2f64.sin()).abs() < 0.1);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    Smoother {
        /// Sets the bandwidth to a number, to [`Neighbors`](crate::Neighbors), to
        /// [`Varying`](crate::Varying), or to what a [`Method`] or [`Selector`](crate::Selector) chooses.
        bandwidth(impl Into<Bandwidth>): Bandwidth = Method::Auto.into(),
        /// Sets the degree of the local polynomial.
        degree(impl Into<Degree>): Degree = Degree::AboveDerivative,
        /// Sets the order of the derivative to estimate.
        derivative: usize = 0,
        /// Sets the kernel.
        kernel: Kernel = Kernel::Epanechnikov,
        /// Sets the distribution of y.
        family: Family = Family::Gaussian,
        /// Sets how many times, up to 100, to refit with less weight on large residuals.
        robust: usize = 0,
        /// Sets the rule for windows with too little data.
        sparse: Sparse = Sparse::Widen,
        /// Sets whether nearby rows share their noise.
        noise: Dependence = Dependence::Auto,
        /// Sets the quantile of y to fit in place of its mean, between 0 and 1.
        ///
        /// ```
        /// // At each x, y takes the values from 0 to 10.
        /// let x: Vec<f64> = (0..110).map(|i| f64::from(i / 11)).collect();
        /// let y: Vec<f64> = (0..110).map(|i| f64::from(i % 11)).collect();
        ///
        /// let fit = bandwise::Smoother::new().quantile(0.9).bandwidth(3.0).fit(&x, &y)?;
        /// assert!((fit.predict(&[5.0])?[0] - 9.0).abs() < 0.1);
        /// # Ok::<(), bandwise::Error>(())
        /// ```
        quantile(impl Into<Option<f64>>): Option<f64> = None,
        /// Sets the length of the circle that x lies on.
        ///
        /// ```
        /// let hour: Vec<f64> = (0..24).map(f64::from).collect();
        /// let y: Vec<f64> = hour.iter().map(|h| (h / 24.0 * std::f64::consts::TAU).cos()).collect();
        ///
        /// let fit = bandwise::Smoother::new().period(24.0).bandwidth(3.0).fit(&hour, &y)?;
        /// let values = fit.predict(&[1.0, 25.0])?;
        /// assert!((values[0] - values[1]).abs() < 1e-9);
        /// # Ok::<(), bandwise::Error>(())
        /// ```
        period(impl Into<Option<f64>>): Option<f64> = None,
        /// Sets the lengths of patterns that repeat on top of the trend. The fit is then the trend.
        ///
        /// ```
        /// // A rising trend, with 7 more on one day of each week.
        /// let day: Vec<f64> = (0..70).map(f64::from).collect();
        /// let sales: Vec<f64> = day.iter().map(|d| 0.1 * d + if d % 7.0 == 5.0 { 7.0 } else { 0.0 }).collect();
        ///
        /// let fit = bandwise::Smoother::new().season([7.0]).fit(&day, &sales)?;
        /// // The trend holds the mean of the pattern, which is 1.
        /// assert!((fit.predict(&[40.0])?[0] - 5.0).abs() < 0.2);
        /// # Ok::<(), bandwise::Error>(())
        /// ```
        season(impl Into<Vec<f64>>): Vec<f64> = Vec::new(),
        /// Sets whether to find the seasons: none, one or several. [`Smooth::seasons`](crate::Smooth::seasons) has them.
        find_seasons: bool = false,
        /// Sets the positions at which the curve may jump. No window reaches across one, and a row at one belongs
        /// to its right.
        breaks(impl Into<Vec<f64>>): Vec<f64> = Vec::new(),
        /// Sets whether to find those. [`Smooth::jumps`](crate::Smooth::jumps) has them.
        find_breaks: bool = false,
        /// Sets the longest gap in x within which there is a fit, which is also the furthest beyond the ends.
        max_gap(impl Into<Option<f64>>): Option<f64> = None,
        /// Sets the calendar that a season of whole months or years follows.
        calendar(impl Into<Option<Calendar>>): Option<Calendar> = None,
        /// Sets the positions at which the clock of a period or a season is put forward, each with
        /// its step, which is negative where it is put back.
        clock_changes(impl Into<Vec<(f64, f64)>>): Vec<(f64, f64)> = Vec::new(),
        /// Sets which rows a fit may use.
        ///
        /// ```
        /// use bandwise::{Side, Smoother};
        ///
        /// let (x, y) = ([0.0, 1.0, 2.0, 3.0, 4.0], [1.0, 1.0, 1.0, 1.0, 9.0]);
        /// let fit = Smoother::new().side(Side::Past).bandwidth(3.0).fit(&x, &y)?;
        /// // The jump in the last row does not reach the row before it.
        /// assert!((fit.fitted()[3] - 1.0).abs() < 1e-9);
        /// # Ok::<(), bandwise::Error>(())
        /// ```
        side: Side = Side::Both,
        /// Sets the one way in which the curve may go. [`Smooth::inverse`](crate::Smooth::inverse) then undoes it.
        monotone(impl Into<Option<Monotone>>): Option<Monotone> = None,
        /// Sets the length of a turn, if y is an angle. The fit lies in the same turn as the data.
        ///
        /// ```
        /// let (hour, heading) = ([0.0, 1.0, 2.0, 3.0, 4.0], [340.0, 350.0, 0.0, 10.0, 20.0]);
        /// let fit = bandwise::Smoother::new().y_period(360.0).fit(&hour, &heading)?;
        /// assert!((fit.predict(&[1.5])?[0] - 355.0).abs() < 1e-6);
        /// # Ok::<(), bandwise::Error>(())
        /// ```
        y_period(impl Into<Option<f64>>): Option<f64> = None,
        ;
        limits: [Option<f64>; 2] = [None; 2],
        subjects: Option<Subjects> = None,
        /// Where the caller's 0 is among x, if an origin was subtracted from whole numbers.
        #[cfg_attr(feature = "serde", serde(skip))]
        zero: f64 = 0.0,
        | retired patterns, findings, plain_rounds
    }
}

impl Smoother {
    /// Sets the limits that the curve, its intervals and its guesses stay within. An infinite one is none.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [3.0, 2.0, 1.0, 0.0]);
    /// let fit = bandwise::Smoother::new().limits(0.0, f64::INFINITY).fit(&x, &y)?;
    /// assert_eq!(fit.predict(&[5.0])?, [0.0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    #[must_use]
    pub fn limits(self, lower: f64, upper: f64) -> Self {
        let limits = [
            (lower != f64::NEG_INFINITY).then_some(lower),
            (upper != f64::INFINITY).then_some(upper),
        ];
        Self { limits, ..self }
    }

    /// Sets an id for each row. Rows with one id belong together, as one patient's visits do, and the bandwidth
    /// and the intervals allow for it.
    ///
    /// ```
    /// // Twelve patients, each with a level of their own.
    /// let patient: Vec<u32> = (0..120).map(|row| row / 10).collect();
    /// let visit: Vec<f64> = (0..120).map(|row| f64::from(row % 10)).collect();
    /// let y: Vec<f64> = visit.iter().zip(&patient).map(|(x, &id)| x + f64::from(id)).collect();
    ///
    /// let fit = bandwise::Smoother::new().subject(&patient).fit(&visit, &y)?;
    /// assert!(fit.standard_error(&[4.0])?[0] > 1.0);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    #[must_use]
    pub fn subject<Id: Hash + Eq>(self, ids: impl IntoIterator<Item = Id>) -> Self {
        Self { subjects: Some(Subjects::of(ids.into_iter().map(Some))), ..self }
    }
}
