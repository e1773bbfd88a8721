//! What the local fits give at some targets, however they are summed.

use super::local::{Model, Outcome, Targets, Wanted};

/// What is needed beyond the link and the leverage.
#[derive(Clone, Copy)]
pub(super) enum Need<'a> {
    Level,
    Slopes,
    /// Given the deviation of the noise in each of the table's rows.
    Variance(&'a [f64]),
}

impl Need<'_> {
    pub fn wanted(self) -> Wanted {
        match self {
            Self::Level => Wanted::Nothing,
            Self::Slopes => Wanted::PositionSlopes,
            Self::Variance(_) => Wanted::Influence,
        }
    }
}

/// A value for each target, where the table's rows are in its order. What is not needed is empty.
pub(super) struct Fits {
    pub link: Vec<f64>,
    /// For `Targets::Rows`. Otherwise fast sums give (S⁻¹)₀₀.
    pub leverage: Vec<f64>,
    /// From fast sums: whether the fit rests on far rows, or is at a left-out row that they fail on.
    pub is_lone: Vec<bool>,
    /// The link's, for each column.
    pub slopes: Vec<Vec<f64>>,
    /// The link's, and Satterthwaite's degrees of freedom for it.
    pub variance: Vec<f64>,
    pub freedom: Vec<f64>,
}

/// One target's link, leverage, variance and freedom, and its slopes.
pub(super) type Fit = ([f64; 4], Vec<f64>);

impl Fits {
    pub fn new(count: usize, columns: usize, need: Need<'_>) -> Self {
        let variance = vec![0.0; if let Need::Variance(_) = need { count } else { 0 }];
        let slopes =
            if let Need::Slopes = need { vec![vec![0.0; count]; columns] } else { Vec::new() };
        Self {
            link: vec![0.0; count],
            leverage: vec![0.0; count],
            is_lone: Vec::new(),
            slopes,
            freedom: variance.clone(),
            variance,
        }
    }

    pub fn direct(model: &Model<'_>, targets: Targets<'_>, need: Need<'_>) -> Self {
        let keep = |kept: &mut Vec<Fit>, _, it: &Outcome<'_>| kept.push(Self::one(model, it, need));
        let parts = model.fold(targets, need.wanted(), keep);
        let count = parts.iter().map(Vec::len).sum();
        let mut fits = Self::new(count, model.study.table.columns.len(), need);
        for (place, fit) in parts.into_iter().flatten().enumerate() {
            fits.set(
                if let Targets::Given(_) = targets { place } else { model.weighting.rows[place] },
                fit,
            );
        }
        fits
    }

    pub fn one(model: &Model<'_>, outcome: &Outcome<'_>, need: Need<'_>) -> Fit {
        let [mut variance, mut squares, mut fourths] = [0.0; 3];
        if let Need::Variance(deviations) = need {
            for (l, &row) in
                outcome.influence.iter().zip(&model.weighting.rows[outcome.first_place..])
            {
                variance += (l * deviations[row]).powi(2);
                (squares, fourths) = (squares + l * l, fourths + l.powi(4));
            }
        }
        let slopes =
            if let Need::Slopes = need { outcome.link_slopes.to_vec() } else { Vec::new() };
        ([outcome.link, outcome.leverage, variance, squares * squares / fourths], slopes)
    }

    pub fn set(&mut self, target: usize, ([link, leverage, variance, freedom], slopes): Fit) {
        (self.link[target], self.leverage[target]) = (link, leverage);
        self.slopes.iter_mut().zip(slopes).for_each(|(column, slope)| column[target] = slope);
        if !self.variance.is_empty() {
            (self.variance[target], self.freedom[target]) = (variance, freedom);
        }
    }
}
