//! The complete rows of a regression's input, in an order that does not depend on the caller's.

use std::sync::Arc;

use super::{Predictor, PredictorKind};
use crate::data::domain::Domain;
use crate::data::family::Family;
use crate::data::rows::{Rows, with_unit_mean};
use crate::data::sort::sort;
use crate::data::spread::Spread;
use crate::data::validate::{check_length, survey, survey_each};
use crate::data::{Sample, Scale};
use crate::error::{Error, Result};
use crate::numeric::{median, spread_indices};

/// Each adds a variable to the search, which would not settle with more.
pub(crate) const MAX_PREDICTORS: usize = 100;

#[derive(Clone, Debug)]
pub(super) struct Column {
    pub name: String,
    pub kind: PredictorKind,
    /// The rows' values over `unit`.
    pub x: Vec<f64>,
    /// The distinct ones, ascending.
    pub levels: Arc<[f64]>,
    /// For a continuous column a power of two near its spread, and for an ordered one its usual step.
    pub unit: f64,
    /// The least positive of three estimates of the standard deviation, over `unit`.
    pub spread: f64,
    /// In the caller's units.
    pub domain: Domain,
    /// Whether that is the range of the rows.
    #[cfg_attr(not(feature = "serde"), expect(dead_code, reason = "only storing a fit needs it"))]
    pub is_ranged: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Table {
    pub columns: Vec<Column>,
    pub y: Vec<f64>,
    /// With a mean of 1.
    pub w: Vec<f64>,
    /// The same over the heaviest. Given back as weights, these make `w` again to the last bit.
    pub relative: Vec<f64>,
    /// The caller's index of each row.
    pub rows: Vec<usize>,
    pub response: Scale,
}

impl Column {
    fn new(predictor: &Predictor<'_>, domain: Domain, rows: &[usize], w: &[f64]) -> Result<Self> {
        let mut x: Vec<f64> = rows.iter().map(|&row| predictor.values[row]).collect();
        let points = Sample::of_values(&x, Some(w))?.points;
        let centre = median(&mut x.clone());
        let deviations =
            1.4826 * median(&mut x.iter().map(|x| (x - centre).abs()).collect::<Vec<_>>());
        let spreads = [Spread::of(&points).scale(1.349), deviations]
            .into_iter()
            .filter(|&spread| spread > 0.0);
        let spread = spreads.reduce(f64::min).unwrap_or(1.0);
        let unit = match predictor.kind {
            PredictorKind::Continuous => {
                libm::scalbn(1.0, libm::frexp(spread.max(1e-30 * points.range())).1)
            }
            PredictorKind::Ordered if points.len() > 1 => points.spacing(1, 0.5),
            _ => 1.0,
        };
        let ends = Domain::of([points.x[0], points.x[points.len() - 1]]);
        let is_ranged = predictor.is_ranged && predictor.kind == PredictorKind::Continuous;
        let domain = if is_ranged { ends.unwrap_or(Domain::Line) } else { domain };
        let mut levels = points.x.to_vec();
        x.iter_mut().chain(&mut levels).for_each(|value| *value /= unit);
        let name = predictor.name.to_owned();
        Ok(Self {
            name,
            kind: predictor.kind,
            x,
            levels: levels.into(),
            unit,
            spread: spread / unit,
            domain,
            is_ranged,
        })
    }

    pub fn is_continuous(&self) -> bool {
        self.kind == PredictorKind::Continuous
    }

    pub fn range(&self) -> f64 {
        self.levels[self.levels.len() - 1] - self.levels[0]
    }
}

/// `name` is what errors call the column.
fn domain(predictor: &Predictor<'_>, name: &str) -> Result<Domain> {
    let domain = Domain::of(predictor.bounds).ok_or_else(|| {
        Error::argument(format!(
            "{name} has a lower bound that is not below its upper; give (lower, upper)"
        ))
    })?;
    if predictor.kind != PredictorKind::Continuous && domain != Domain::Line {
        return Err(Error::argument(format!(
            "{name} is {}; give bounds for continuous columns only",
            predictor.kind
        )));
    }
    domain.check(
        name,
        predictor.values,
        "that is outside its bounds, so widen them or drop the row",
    )?;
    Ok(domain)
}

fn described(predictor: &Predictor<'_>) -> String {
    format!("the column {:?}", predictor.name)
}

/// The rows that have every value and a weight, unless the input cannot be used or they are too few.
pub(crate) fn complete_rows<'a>(
    predictors: &[Predictor<'_>],
    y: &[f64],
    weights: Option<&'a [f64]>,
    family: Family,
) -> Result<Rows<'a>> {
    if !(1..=MAX_PREDICTORS).contains(&predictors.len()) {
        return Err(Error::argument(format!(
            "there are {} predictors; give from 1 to {MAX_PREDICTORS}",
            predictors.len()
        )));
    }
    let (names, values): (Vec<String>, Vec<&[f64]>) =
        predictors.iter().map(|it| (described(it), it.values)).unzip();
    let usable =
        Rows::usable(&[vec![survey("y", y)?], survey_each(&names, &values)?].concat(), weights)?;
    family.check(y)?;
    match usable.kept().map_or(y.len(), <[u32]>::len) {
        count @ ..2 => Err(Error::insufficient(format!(
            "a regression needs at least 2 rows with every value and a positive weight, and there are {count} of {}; give more data",
            y.len()
        ))),
        _ => Ok(usable),
    }
}

/// Refuses positions that are not one column of finite or missing values for each name.
pub(crate) fn check_positions<'a>(
    names: impl ExactSizeIterator<Item = &'a str>,
    at: &[&[f64]],
) -> Result<()> {
    let (given, needed) = (at.len(), names.len());
    if given != needed {
        return Err(Error::argument(format!(
            "the fit has {needed} predictors but {given} columns were given; give one for each"
        )));
    }
    names.zip(at).try_for_each(|(name, values)| {
        let name = format!("the column {name:?}");
        check_length(&name, values.len(), "the first column", at[0].len())?;
        survey(&name, values).map(drop)
    })
}

impl Table {
    pub fn new(
        predictors: &[Predictor<'_>],
        y: &[f64],
        weights: Option<&[f64]>,
        family: Family,
    ) -> Result<Self> {
        let usable = complete_rows(predictors, y, weights, family)?;
        let domains = predictors.iter().map(|it| domain(it, &described(it)));
        let (domains, mut rows) = (domains.collect::<Result<Vec<_>>>()?, usable.indices());
        let values: Vec<&[f64]> = predictors.iter().map(|it| it.values).collect();
        let key = |row: usize| {
            values.iter().map(move |values| values[row]).chain([y[row], usable.weight(row)])
        };
        // One column goes to the sliding engine, which does its own sorting.
        if predictors.len() > 1 || predictors[0].kind != PredictorKind::Continuous {
            let first = usable.pick(values[0]);
            rows = sort(&first, &first, |_| 0.0)
                .rows
                .into_iter()
                .map(|it| rows[it as usize])
                .collect();
            for tied in rows.chunk_by_mut(|&a, &b| values[0][a] == values[0][b]) {
                tied.sort_by(|&a, &b| {
                    key(a).partial_cmp(key(b)).unwrap_or(std::cmp::Ordering::Equal)
                });
            }
        }

        let w: Vec<f64> = rows.iter().map(|&row| usable.weight(row)).collect();
        let mut y: Vec<f64> = rows.iter().map(|&row| y[row]).collect();
        let response = Scale::of(&y, survey("y", &y)?.largest, family);
        y.iter_mut().for_each(|y| *y = (*y - response.centre) / response.unit);
        let columns = predictors
            .iter()
            .zip(domains)
            .map(|(predictor, domain)| Column::new(predictor, domain, &rows, &w))
            .collect::<Result<_>>()?;
        Ok(Self { columns, y, relative: w.clone(), w: with_unit_mean(w), rows, response })
    }

    pub fn len(&self) -> usize {
        self.y.len()
    }

    pub fn continuous(&self) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(|&index| self.columns[index].is_continuous())
    }

    pub fn mean(&self) -> f64 {
        crate::numeric::cholesky::dot(&self.w, &self.y) / self.len() as f64
    }

    /// The root mean square of y about its centre.
    pub fn spread(&self) -> f64 {
        (self.w.iter().zip(&self.y).map(|(w, y)| w * y * y).sum::<f64>() / self.len() as f64).sqrt()
    }

    /// `count` rows, one at random from each stretch of the table. Levels and units stay.
    pub fn subsample(&self, count: usize, random: &mut impl rand::Rng) -> Self {
        let slack = self.len() / count / 2;
        let chosen: Vec<usize> = spread_indices(self.len(), count)
            .map(|row| row - random.random_range(0..=slack).min(row))
            .collect();
        let pick = |values: &[f64]| chosen.iter().map(|&row| values[row]).collect::<Vec<_>>();
        let columns = self
            .columns
            .iter()
            .map(|column| Column {
                x: pick(&column.x),
                name: column.name.clone(),
                levels: column.levels.clone(),
                ..*column
            })
            .collect();
        Self {
            columns,
            y: pick(&self.y),
            w: with_unit_mean(pick(&self.w)),
            relative: pick(&self.relative),
            rows: chosen,
            response: self.response,
        }
    }
}
