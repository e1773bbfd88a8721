//! A method together with its options, and how an estimator reads them.

use super::{Leverage, Method};
use crate::error::{Error, Result, positive};
use crate::stored::Format;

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
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Selector {
    #[cfg_attr(feature = "serde", serde(default))]
    format: Format,
    pub(crate) method: Method,
    #[cfg_attr(feature = "serde", serde(default))]
    options: Box<Options>,
}

/// An estimator's selectors, each with just the options that it uses.
pub(crate) trait Rule: Sized {
    const PURPOSE: &str;

    /// `None` if the estimator has no such method. An option that this does not read is refused.
    fn read(method: Method, options: &mut Reader<'_>) -> Option<Self>;
}

/// A selector's options, and a bit for each that has been read.
pub(crate) struct Reader<'a>(&'a Options, u32);

/// The ends of a search, where the caller has set them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Limits {
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

/// Gives each option a field, a setter and a method of `Reader`.
macro_rules! options {
    ($($(#[$doc:meta])* $option:ident: $type:ty,)+) => {
        #[derive(Clone, Debug, Default, PartialEq)]
        #[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
        #[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
        pub(crate) struct Options {
            $($option: Option<$type>,)+
        }

        #[expect(non_camel_case_types, reason = "these number the options")]
        enum Bit {
            $($option,)+
        }

        const NAMES: &[&str] = &[$(stringify!($option),)+];

        impl Options {
            fn given(&self) -> u32 {
                $((u32::from(self.$option.is_some()) << Bit::$option as u32))|+
            }
        }

        impl Selector {$(
            $(#[$doc])*
            #[must_use]
            pub fn $option(mut self, $option: $type) -> Self {
                self.options.$option = Some($option);
                self
            }
        )+}

        impl Reader<'_> {$(
            pub fn $option(&mut self) -> Option<$type> {
                self.1 |= 1 << Bit::$option as u32;
                self.0.$option.clone()
            }
        )+}
    };
}

options! {
    /// The smallest bandwidth that a search tries. By default, about the spacing of the data.
    lower: f64,
    /// The largest bandwidth that a search tries. By default, one that makes the fit global.
    upper: f64,
    /// The share of the rows that a plug-in drops from each end of x. By default 0.
    trim: f64,
    /// The share of x's range, at each end, where a plug-in ignores its pilot. By default 0.05.
    edge: f64,
    /// The most blocks in a plug-in's piecewise polynomial, from 1 to 200. By default 5.
    max_blocks: usize,
    /// The form of a penalised criterion. By default [`Leverage::Pointwise`].
    leverage: Leverage,
    /// How many local fits refine the rule of thumb in [`Method::Irot`]. By default 2.
    stages: usize,
    /// Whether a density's bandwidth matrix is to be diagonal. By default it is full.
    diagonal: bool,
    /// For several predictors: how many descents to make, up to 1,000. By default 6, or 1 from a
    /// given [`start`](Self::start).
    starts: usize,
    /// For several predictors: the seed of the random starts and of any subsample. By default 0.
    seed: u64,
    /// For several predictors: the bandwidths at which the first descent begins.
    start: Vec<f64>,
    /// For several predictors: each one's least bandwidth, or `None`. [`lower`](Self::lower)
    /// is for all continuous ones.
    lower_each: Vec<Option<f64>>,
    /// Likewise, each one's greatest.
    upper_each: Vec<Option<f64>>,
    /// For several predictors: search on this many rows, at least 20, and rescale the result.
    subsample: usize,
}

impl Limits {
    pub fn hold(self, value: f64) -> f64 {
        value.max(self.lower.unwrap_or(0.0)).min(self.upper.unwrap_or(f64::INFINITY))
    }
}

impl Reader<'_> {
    pub fn limits(&mut self) -> Limits {
        Limits { lower: self.lower(), upper: self.upper() }
    }
}

impl From<Method> for Selector {
    fn from(method: Method) -> Self {
        Self::new(method)
    }
}

impl Selector {
    /// The method with its default options.
    pub fn new(method: Method) -> Self {
        Self::with_options(method, Options::default())
    }

    pub(crate) fn with_options(method: Method, options: Options) -> Self {
        Self { format: Format, method, options: Box::new(options) }
    }

    /// The selector as an estimator's own, if that takes the method, its options and their values.
    pub(crate) fn rule<R: Rule>(&self) -> Result<R> {
        let (method, purpose, mut reader) = (self.method, R::PURPOSE, Reader(&self.options, 0));
        let Some(rule) = R::read(method, &mut reader) else {
            let methods = Method::ALL.iter().filter(|&&it| R::read(it, &mut reader).is_some());
            let names: Vec<&str> = methods.map(|method| method.name()).collect();
            return Err(Error::argument(format!(
                "{method} is not a selector for {purpose}; use one of: {}",
                names.join(", ")
            )));
        };
        if let Some(option) = names(self.options.given() & !reader.1).next() {
            return Err(Error::argument(format!(
                "the selector {method} does not use the option {option} for {purpose}; leave it out"
            )));
        }
        self.options.validate().map(|()| rule)
    }
}

/// A bit for each option that an estimator reads for a method.
#[cfg(feature = "python")]
pub(crate) fn options_read<R: Rule>(method: Method) -> u32 {
    let mut reader = Reader(&Options::default(), 0);
    R::read(method, &mut reader);
    reader.1
}

pub(crate) fn names(bits: u32) -> impl Iterator<Item = &'static str> {
    NAMES.iter().enumerate().filter(move |(bit, _)| bits >> bit & 1 == 1).map(|(_, name)| *name)
}

#[cfg(feature = "python")]
impl Selector {
    /// Checks the options' values, whichever estimator they are for.
    pub(crate) fn validate(&self) -> Result<()> {
        self.options.validate()
    }
}

impl Options {
    fn validate(&self) -> Result<()> {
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
