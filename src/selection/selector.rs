//! A method together with its options.

use super::{Leverage, Method, Repertoire};
use crate::error::{Error, Result, positive};

/// The cost of blocked fits grows with the square of their number.
const MAX_BLOCKS: usize = 200;

/// A [`Method`] with options. Setting one that the method does not use is an error.
///
/// ```
/// use bandwise::{Method, Selector};
///
/// let like_dpill = Selector::new(Method::Dpi).trim(0.01);
/// let bounded = Selector::new(Method::Cv).lower(0.1).upper(2.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Selector {
    pub(crate) method: Method,
    pub(crate) lower: Option<f64>,
    pub(crate) upper: Option<f64>,
    pub(crate) trim: Option<f64>,
    pub(crate) edge: Option<f64>,
    pub(crate) max_blocks: Option<usize>,
    pub(crate) leverage: Option<Leverage>,
    pub(crate) stages: Option<usize>,
    pub(crate) diagonal: Option<bool>,
    pub(crate) starts: Option<usize>,
    pub(crate) seed: Option<u64>,
    pub(crate) start: Option<Vec<f64>>,
    pub(crate) subsample: Option<usize>,
}

impl From<Method> for Selector {
    fn from(method: Method) -> Self {
        Self::new(method)
    }
}

impl Selector {
    /// The method with its default options.
    pub fn new(method: Method) -> Self {
        Self {
            method,
            lower: None,
            upper: None,
            trim: None,
            edge: None,
            max_blocks: None,
            leverage: None,
            stages: None,
            diagonal: None,
            starts: None,
            seed: None,
            start: None,
            subsample: None,
        }
    }

    /// The smallest bandwidth that a search tries. By default, about the spacing of the data.
    #[must_use]
    pub fn lower(self, lower: f64) -> Self {
        Self { lower: Some(lower), ..self }
    }

    /// The largest bandwidth that a search tries. By default, one that makes the fit global.
    #[must_use]
    pub fn upper(self, upper: f64) -> Self {
        Self { upper: Some(upper), ..self }
    }

    /// The share of the rows that a plug-in drops from each end of x. By default 0.
    #[must_use]
    pub fn trim(self, trim: f64) -> Self {
        Self { trim: Some(trim), ..self }
    }

    /// The share of x's range, at each end, where a plug-in ignores its pilot. By default 0.05.
    #[must_use]
    pub fn edge(self, edge: f64) -> Self {
        Self { edge: Some(edge), ..self }
    }

    /// The most blocks in a plug-in's piecewise polynomial, from 1 to 200. By default 5.
    #[must_use]
    pub fn max_blocks(self, max_blocks: usize) -> Self {
        Self { max_blocks: Some(max_blocks), ..self }
    }

    /// The form of a penalised criterion. By default [`Leverage::Pointwise`].
    #[must_use]
    pub fn leverage(self, leverage: Leverage) -> Self {
        Self { leverage: Some(leverage), ..self }
    }

    /// How many local fits refine the rule of thumb in [`Method::Irot`]. By default 2.
    #[must_use]
    pub fn stages(self, stages: usize) -> Self {
        Self { stages: Some(stages), ..self }
    }

    /// Whether a density's bandwidth matrix is to be diagonal. By default it is full.
    #[must_use]
    pub fn diagonal(self, diagonal: bool) -> Self {
        Self { diagonal: Some(diagonal), ..self }
    }

    /// For several predictors: how many descents to make, up to 1,000. By default 6, or 1 from a
    /// given [`start`](Self::start).
    #[must_use]
    pub fn starts(self, starts: usize) -> Self {
        Self { starts: Some(starts), ..self }
    }

    /// For several predictors: the seed of the random starts and of any subsample. By default 0.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// For several predictors: the bandwidths at which the first descent begins.
    #[must_use]
    pub fn start(self, bandwidths: Vec<f64>) -> Self {
        Self { start: Some(bandwidths), ..self }
    }

    /// For several predictors: search on this many rows, at least 20, and rescale the result.
    #[must_use]
    pub fn subsample(self, rows: usize) -> Self {
        Self { subsample: Some(rows), ..self }
    }

    /// Checks the options, and that an estimator takes them and the method.
    pub(crate) fn validate_for(&self, repertoire: &Repertoire) -> Result<()> {
        let (method, Repertoire { purpose, methods, foreign_options }) = (self.method, repertoire);
        if !methods.contains(&method) {
            let names: Vec<&str> = methods.iter().map(|method| method.name()).collect();
            return Err(Error::argument(format!(
                "{method} is not a selector for {purpose}; use one of: {}",
                names.join(", ")
            )));
        }
        if let Some(option) = self.given().find(|option| foreign_options.contains(option)) {
            return Err(Error::argument(format!(
                "the selector {method} does not use the option {option} for {purpose}; leave it out"
            )));
        }
        self.validate()
    }

    fn given(&self) -> impl Iterator<Item = &'static str> {
        let given = [
            ("lower", self.lower.is_some()),
            ("upper", self.upper.is_some()),
            ("trim", self.trim.is_some()),
            ("edge", self.edge.is_some()),
            ("max_blocks", self.max_blocks.is_some()),
            ("leverage", self.leverage.is_some()),
            ("stages", self.stages.is_some()),
            ("diagonal", self.diagonal.is_some()),
            ("starts", self.starts.is_some()),
            ("seed", self.seed.is_some()),
            ("start", self.start.is_some()),
            ("subsample", self.subsample.is_some()),
        ];
        given.into_iter().filter_map(|(option, is_given)| is_given.then_some(option))
    }

    pub(crate) fn validate(&self) -> Result<()> {
        self.given().try_for_each(|option| self.method.check_option(option))?;
        let lower = self.lower.map(|lower| positive("lower", lower)).transpose()?;
        let upper = self.upper.map(|upper| positive("upper", upper)).transpose()?;
        if let Some((lower, upper)) = lower.zip(upper).filter(|(lower, upper)| lower >= upper) {
            return Err(Error::argument(format!(
                "lower is {lower} and upper is {upper}; make lower the smaller"
            )));
        }
        for (name, share) in [("trim", self.trim), ("edge", self.edge)] {
            if let Some(share) = share.filter(|share| !(0.0..0.5).contains(share)) {
                return Err(Error::argument(format!(
                    "{name} is {share}; give a share of at least 0 and below 0.5"
                )));
            }
        }
        if let Some(starts) = self.starts.filter(|starts| !(1..=1000).contains(starts)) {
            return Err(Error::argument(format!(
                "starts is {starts}; give a number from 1 to 1000"
            )));
        }
        if let Some(rows) = self.subsample.filter(|&rows| rows < 20) {
            return Err(Error::argument(format!("subsample is {rows}; give at least 20 rows")));
        }
        if let Some(blocks) = self.max_blocks.filter(|blocks| !(1..=MAX_BLOCKS).contains(blocks)) {
            return Err(Error::argument(format!(
                "max_blocks is {blocks}; give a number from 1 to {MAX_BLOCKS}"
            )));
        }
        Ok(())
    }
}

impl Method {
    pub(crate) fn check_option(self, option: &str) -> Result<()> {
        let remedy = match self.options() {
            options if options.contains(&option) => return Ok(()),
            [] => "it takes no options".to_owned(),
            options => format!("its options are: {}", options.join(", ")),
        };
        Err(Error::argument(format!(
            "the selector {self} does not use the option {option}; {remedy}"
        )))
    }
}
