//! What only a monotone fit can say.

use crate::error::Result;
use crate::smooth::Smooth;

/// The free curve clearly goes the other way if it falls by this many standard errors of that fall.
const CLEAR: f64 = 3.5;

impl Smooth {
    /// The x at which a [monotone](crate::Smoother::monotone) curve reaches each y. Where it stays there for a
    /// while, that is the least such x. NaN stands for a value that it never reaches.
    ///
    /// ```
    /// use bandwise::{Monotone, Smoother};
    ///
    /// let (x, y) = ([0.0, 1.0, 2.0, 3.0], [1.0, 3.0, 5.0, 7.0]);
    /// let fit = Smoother::new().monotone(Monotone::Increasing).fit(&x, &y)?;
    /// assert!((fit.inverse(&[4.0])?[0] - 1.5).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Unless the fit is monotone, and if y is an angle.
    pub fn inverse(&self, y: &[f64]) -> Result<Vec<f64>> {
        self.plan.check_inverse()?;
        let (scale, [least, most]) = (self.sample.response, self.plan.range_of(0));
        let position = |&y: &f64| {
            let link = self.plan.family().link((y - scale.centre) / scale.unit);
            let at = self.spline.as_ref().filter(|_| (least..=most).contains(&y) && !link.is_nan());
            let at = at
                .map(|it| it.inverse(link))
                .filter(|&at| !self.recipe.is_out_of_reach(&self.sample.points.x, at));
            at.unwrap_or(f64::NAN)
        };
        Ok(y.iter().map(position).collect())
    }

    /// The stretches of x over which the data clearly go against a [monotone](crate::Smoother::monotone) curve.
    pub fn reversals(&self) -> Vec<[f64; 2]> {
        /// A stretch is read at so many positions.
        const PROBES: usize = 33;
        let Some((spline, direction)) = self.spline.as_ref().zip(self.plan.options.monotone) else {
            return Vec::new();
        };
        let (mut free, sign) = (self.clone(), direction.sign());
        (free.spline, free.recipe.model) = (None, self.recipe.model.level());
        let at: Vec<f64> = spline
            .reversals
            .iter()
            .flat_map(|it| crate::numeric::linspace(it[0], it[1], PROBES))
            .collect();
        let Ok(errors) = free.standard_error(&at) else { return Vec::new() };
        let values = free.values_at(free.recipe.model, &at);
        let clearest = |stretch: usize| {
            let probes = stretch * PROBES..(stretch + 1) * PROBES;
            let pairs =
                probes.clone().flat_map(|first| (first + 1..probes.end).map(move |it| (first, it)));
            let fall = |&(first, second): &(usize, usize)| sign * (values[first] - values[second]);
            let clear = pairs.filter(|it| fall(it) > CLEAR * errors[it.0].hypot(errors[it.1]));
            clear.max_by(|a, b| fall(a).total_cmp(&fall(b))).map(|it| [at[it.0], at[it.1]])
        };
        (0..spline.reversals.len()).filter_map(clearest).collect()
    }
}
