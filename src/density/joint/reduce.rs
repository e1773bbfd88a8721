//! Densities of some of the variables. Both kinds are sums of Gaussians again.

use super::cloud::{Cloud, labels};
use super::space::{Variable, combinations};
use super::{JointDensity, Matrix, invert_lower};
use crate::density::{Density, DensityEstimator};
use crate::error::{Error, Result};
use crate::parallel::checked;

/// A row with less than e to minus this power of the heaviest's weight has no part in a conditional density.
const DEPTH: f64 = 60.0;

/// A density of one variable or of several.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum AnyDensity {
    /// Of one.
    Single(Density),
    /// Of two or more.
    Joint(JointDensity),
}

impl JointDensity {
    /// The density of the variables at these places, in this order, whatever the others are.
    ///
    /// ```
    /// use bandwise::{AnyDensity, JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// let AnyDensity::Single(second) = estimator.fit(&[&[0.0], &[5.0]])?.marginal(&[1])? else { panic!() };
    /// assert!((second.cdf(&[5.0])?[0] - 0.5).abs() < 1e-9);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// Unless they are one or more distinct places of variables.
    pub fn marginal(&self, variables: &[usize]) -> Result<AnyDensity> {
        self.check_places(variables, self.dimension())?;
        let columns = variables.iter().map(|&it| self.cloud.columns[it].clone()).collect();
        let cloud = Cloud {
            columns,
            weights: self.cloud.weights.clone(),
            counts: self.cloud.counts.clone(),
        };
        self.reduced(variables, cloud, self.block(variables, variables))
    }

    /// The density of the other variables, where those at the given places have the given values.
    ///
    /// ```
    /// use bandwise::{AnyDensity, JointBandwidth, JointDensityEstimator};
    ///
    /// let estimator = JointDensityEstimator::new().bandwidth(JointBandwidth::Deviation(1.0));
    /// let both = estimator.fit(&[&[0.0, 20.0], &[0.0, 7.0]])?;
    /// let AnyDensity::Single(second) = both.conditional(&[(0, 20.0)])? else { panic!() };
    /// assert!((second.modes()[0] - 7.0).abs() < 1e-6);
    /// # Ok::<(), bandwise::Error>(())
    /// ```
    ///
    /// # Errors
    /// Unless they are distinct places of some of the variables, and each value is one that its variable can have.
    pub fn conditional(&self, given: &[(usize, f64)]) -> Result<AnyDensity> {
        let known: Vec<usize> = given.iter().map(|it| it.0).collect();
        self.check_places(&known, self.dimension() - 1)?;
        let rest: Vec<usize> = (0..self.dimension()).filter(|it| !known.contains(it)).collect();
        let (ends, labels) =
            (self.cloud.ends(), labels(self.names.as_deref(), self.dimension(), ""));
        let images = |&(axis, value): &(usize, f64)| {
            let (variable, label) = (&self.variables[axis], &labels[axis]);
            let inner = Some(variable.inner(value).0).filter(|&it| variable.holds(it)).ok_or_else(|| {
                Error::argument(format!("{label} is given as {value:?}, where it has no density; give a value within its bounds"))
            })?;
            let others = variable.images(ends[axis], self.matrix[(axis, axis)].sqrt());
            Ok([inner].into_iter().chain(others.iter().map(|it| it.of(inner))).collect())
        };
        let lists: Vec<Vec<f64>> = given.iter().map(images).collect::<Result<_>>()?;

        // With the known variables first, the kernel's factor holds both the regression on them and what is left.
        let order = [&known[..], &rest].concat();
        let root = self.block(&order, &order).cholesky().map(|it| it.unpack());
        let root = root.ok_or_else(|| {
            Error::data("the kernel is too thin to condition on; give a wider bandwidth")
        })?;
        let (first, second) = (known.len(), rest.len());
        let (whiten, left) = (
            invert_lower(&root.view((0, 0), (first, first)).into()),
            root.view((first, first), (second, second)),
        );
        let (mut logs, mut columns, mut heaviest) =
            (Vec::new(), vec![Vec::new(); second], f64::NEG_INFINITY);
        let mut add = |point: &[f64]| {
            let mut steps = vec![0.0; first];
            for row in checked(0..self.cloud.len()) {
                for (index, step) in steps.iter_mut().enumerate() {
                    *step = (0..=index)
                        .map(|it| {
                            whiten[(index, it)] * (point[it] - self.cloud.columns[known[it]][row])
                        })
                        .sum();
                }
                let log = self.cloud.weights[row].ln()
                    - steps.iter().map(|it| it * it).sum::<f64>() / 2.0;
                heaviest = heaviest.max(log);
                if log >= heaviest - DEPTH && log.is_finite() {
                    logs.push(log);
                    for (index, column) in columns.iter_mut().enumerate() {
                        let shift: f64 =
                            (0..first).map(|it| root[(first + index, it)] * steps[it]).sum();
                        column.push(self.cloud.columns[rest[index]][row] + shift);
                    }
                }
            }
        };
        add(&lists.iter().map(|it| it[0]).collect::<Vec<_>>());
        combinations(&lists, add);
        let rows: Vec<usize> = (0..logs.len()).filter(|&it| logs[it] >= heaviest - DEPTH).collect();
        if rows.is_empty() {
            return Err(Error::argument(
                "the given values are too far from every row; give nearer ones",
            ));
        }
        let weights = rows.iter().map(|&it| (logs[it] - heaviest).exp()).collect();
        self.reduced(&rest, Cloud::gather(&columns, &rows, weights), left * left.transpose())
    }

    fn block(&self, rows: &[usize], columns: &[usize]) -> Matrix {
        Matrix::from_fn(rows.len(), columns.len(), |row, column| {
            self.matrix[(rows[row], columns[column])]
        })
    }

    fn check_places(&self, places: &[usize], most: usize) -> Result<()> {
        let is_new = |(index, place): (usize, &usize)| {
            *place < self.dimension() && !places[..index].contains(place)
        };
        if (1..=most).contains(&places.len()) && places.iter().enumerate().all(is_new) {
            return Ok(());
        }
        Err(Error::argument(format!(
            "the places {places:?} do not suit a density of {} variables; give from 1 to {most} of its variables, each once",
            self.dimension()
        )))
    }

    fn reduced(&self, places: &[usize], cloud: Cloud, matrix: Matrix) -> Result<AnyDensity> {
        let variables: Vec<Variable> =
            places.iter().map(|&it| self.variables[it].clone()).collect();
        let [variable] = &variables[..] else {
            let names = self
                .names
                .as_ref()
                .map(|names| places.iter().map(|&it| names[it].clone()).collect());
            return JointDensity::new(cloud, variables, names, matrix, None).map(AnyDensity::Joint);
        };
        let x: Vec<f64> = cloud.columns[0].iter().map(|&it| variable.domain.fold(it)).collect();
        let estimator = DensityEstimator::placed(variable.support).bandwidth(matrix[(0, 0)].sqrt());
        estimator
            .fit_columns(&x, Some(&cloud.row_weights()), cloud.counts.as_deref())
            .map(AnyDensity::Single)
    }
}
