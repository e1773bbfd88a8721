//! What a fit is, and how good it is as a whole.

use crate::data::family::Family;
use crate::data::sort;
use crate::engine::{Extra, Varying, Width, Workspace};
use crate::error::{Error, Result};
use crate::kernel::Kernel;
use crate::noise::{Dependence, NoiseModel};
use crate::numeric::{median, mirrored_indices};
use crate::parallel::Memo;
use crate::search::{Bandwidth, Method, Selection, Selector};
use crate::smooth::Smooth;
use crate::smooth::curve::Recipe;
use crate::smooth::loss::Loss;
use crate::smooth::select::{self, Problem, Rule, held_out};

/// The median bandwidth is taken over this many rows.
const PROBES: usize = 4096;

impl Smooth {
    /// The bandwidth, in the units of x. If it is a number of neighbours, that number, and if it
    /// varies or widens, its median over the rows.
    pub fn bandwidth(&self) -> f64 {
        let points = &self.sample.points;
        if !self.recipe.is_calm || self.recipe.fewest_rows == 0 {
            return self.recipe.width.value(points);
        }
        let rows = points.sorted_x();
        let at: Vec<f64> = mirrored_indices(rows.len(), PROBES).map(|row| rows[row]).collect();
        median(&mut self.recipe.widths(points, &at))
    }

    /// The bandwidth in use at each position, as a distance. It includes any widening.
    ///
    /// ```
    /// use bandwise::{Neighbors, Smoother};
    ///
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 7.0], [1.0, 3.0, 1.0, 3.0, 1.0, 3.0, 1.0]);
    /// let fit = Smoother::new().bandwidth(Neighbors::Count(6)).fit(&x, &y)?;
    /// assert_eq!(fit.local_bandwidth(&[2.0, 7.0])?, [3.0, 6.0]);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a position is infinite.
    pub fn local_bandwidth(&self, at: &[f64]) -> Result<Vec<f64>> {
        let (points, recipe) =
            (&self.sample.points, Recipe { loss: Loss::Squares, ..self.recipe.clone() });
        let widths = |at: &[f64]| {
            recipe.by_piece((points, at), recipe.model, Extra::None, |it, _, part| {
                it.widths_in_use(&at[part])
            })
        };
        Ok(sort::evaluate_in_order(&self.placed(at)?, f64::NAN, widths))
    }

    /// The bandwidth along x, if it was given so or is [`Method::Adaptive`](crate::Method::Adaptive).
    pub fn varying(&self) -> Option<&Varying> {
        let placed = self.recipe.width.varying()?;
        Some(self.lazy.varying.get_or_find(|| self.plan.axis.named(placed)))
    }

    /// That bandwidth at each row.
    #[cfg(feature = "polars")]
    pub(crate) fn varying_by_row(&self) -> Option<Vec<f64>> {
        let placed = self.recipe.width.varying()?;
        Some(self.sample.row_positions().into_iter().map(|x| placed.at(x)).collect())
    }

    /// The number of nearest neighbours, if the bandwidth is one.
    pub fn neighbors(&self) -> Option<usize> {
        if let Width::Neighbors(k) = self.recipe.width { Some(k) } else { None }
    }

    /// The distribution of y.
    pub fn family(&self) -> Family {
        self.plan.family()
    }

    /// The degree of the local polynomial.
    pub fn degree(&self) -> usize {
        self.recipe.model.degree
    }

    /// The order of the derivative that [`fitted`](Self::fitted) and [`predict`](Self::predict) give.
    pub fn derivative(&self) -> usize {
        self.recipe.model.derivative
    }

    #[cfg(feature = "python")]
    pub(crate) fn dependence(&self) -> Dependence {
        self.plan.options.noise
    }

    /// The kernel.
    pub fn kernel(&self) -> Kernel {
        self.recipe.model.kernel
    }

    /// How the bandwidth was chosen, unless it was given.
    pub fn selection(&self) -> Option<&Selection> {
        self.selection.as_ref()
    }

    /// The number of rows that took part in the fit.
    pub fn n(&self) -> usize {
        self.sample.order.len()
    }

    /// The degrees of freedom that the fit uses: the trace of the hat matrix.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 1.0, 3.0]);
    /// // A very wide window fits one line, which has two parameters.
    /// let fit = bandwise::Smoother::new().bandwidth(1e6).fit(&x, &y)?;
    /// assert!((fit.df() - 2.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn df(&self) -> f64 {
        self.quality().trace
    }

    /// The residuals' standard deviation, for a row of mean weight. NaN if the fit passes through
    /// every row, as a line does through two. For a likelihood, the root of the Pearson dispersion.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 1.0, 3.0]);
    /// // A local constant with a very wide window is the mean.
    /// let fit = bandwise::Smoother::new().degree(0).bandwidth(1e6).fit(&x, &y)?;
    /// assert!((fit.sigma() - (4.0_f64 / 3.0).sqrt()).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn sigma(&self) -> f64 {
        self.quality().noise().sqrt() * self.sample.response.unit * self.lost_to_terms()
    }

    /// The squared correlation of y and the fitted curve, about y's mean. It is 1 for constant y.
    ///
    /// ```
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = bandwise::Smoother::new().bandwidth(2.5).fit(&x, &y)?;
    /// assert!((fit.r2() - 1.0).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    pub fn r2(&self) -> f64 {
        self.quality().r2()
    }

    /// The value at this fit's bandwidth of the criterion that a selector minimises. It is infinite
    /// where the criterion is undefined.
    ///
    /// ```
    /// use bandwise::{Method, Smoother};
    ///
    /// let x: Vec<f64> = (0..100).map(|i| f64::from(i) / 10.0).collect();
    /// let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
    ///
    /// let score = |width: f64| Smoother::new().bandwidth(width).fit(&x, &y)?.criterion(Method::Cv);
    /// assert!(score(0.7)? < score(5.0)?, "the wide window flattens the wave");
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the method has no criterion, as the plug-ins have not.
    pub fn criterion(&self, selector: impl Into<Selector>) -> Result<f64> {
        let (selector, &Recipe { model, ref width, ref axis, .. }) =
            (selector.into(), &self.recipe);
        let (points, y_unit, method) =
            (&self.sample.points, self.sample.response.unit, selector.method);
        if !self.recipe.breaks.is_empty() && method != Method::Cv {
            return Err(Error::argument(format!(
                "a curve with breaks has no criterion {method}; use cv"
            )));
        } else if !self.plan.is_plain() || !self.recipe.breaks.is_empty() {
            self.plan.check_held_out(method)?;
            let cohort = self.plan.options.subjects.as_ref().map(|it| it.among(&self.sample));
            return Ok(held_out::criterion(
                method,
                &self.recipe,
                (points, cohort.as_ref()),
                y_unit,
            ));
        }
        let is_shared = self.plan.options.noise == Dependence::Correlated;
        let noise = if is_shared { self.noise_model() } else { NoiseModel::Independent };
        let (family, ruler) = (self.family(), Bandwidth::of(width).ruler());
        let (rule, workspace) = (Rule::checked(&selector, family, ruler)?, &Workspace::default());
        let problem = Problem {
            points,
            axis,
            y_unit,
            model,
            method,
            rule,
            family,
            ruler,
            noise,
            evidence: None,
            cohort: None,
            workspace,
        };
        select::criterion(&problem, width)
    }
}

impl std::fmt::Debug for Smooth {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Smooth")
            .field("n", &self.n())
            .field("bandwidth", &self.bandwidth())
            .field("kernel", &self.recipe.model.kernel)
            .field("degree", &self.recipe.model.degree)
            .field("derivative", &self.recipe.model.derivative)
            .finish_non_exhaustive()
    }
}
