//! Kernel smoothing that picks its own bandwidth, exactly and in linear time.
//!
//! Start with [`Smoother`]:
//!
//! ```
//! let x: Vec<f64> = (0..500).map(|i| f64::from(i) / 50.0).collect();
//! let y: Vec<f64> = x.iter().map(|x| x.sin() + 0.2 * (997.0 * x * x).sin()).collect();
//!
//! let fit = bandwise::Smoother::new().fit(&x, &y)?;
//! println!("bandwidth {:.2}, noise {:.2}", fit.bandwidth(), fit.sigma());
//! let trend = fit.fitted();
//! assert!((trend[250] - x[250].sin()).abs() < 0.1);
//! # Ok::<(), bandwise::Error>(())
//! ```
//!
//! [`DensityEstimator`] and [`JointDensityEstimator`] estimate densities. For a table of mixed
//! columns, [`AdditiveModel`] gives a curve for each, and [`Regressor`] lets them interact.
//!
//! Large samples use every core. [`set_threads`] limits that, and no result depends on it.
//! [`Smoother::fit_groups`] spreads many small samples over the cores instead.
//!
//! # Features
//!
//! - `ndarray`, on by default: methods that end in `_array` take and give matrices of `ndarray` 0.17.
//! - `serde`: options, selections and fits can be stored. Each carries a format version, and later
//!   releases open what was written with named fields, as JSON and CBOR are.

mod additive;
#[cfg(feature = "python")]
mod bindings;
mod data;
mod declare;
mod density;
mod engine;
mod error;
mod gauss;
mod interval;
mod kernel;
mod noise;
mod numeric;
mod parallel;
mod regress;
mod search;
mod smooth;
mod stored;

pub use additive::{Additive, AdditiveModel, Term, TermOptions};
pub use data::Origin;
pub use data::family::Family;
pub use density::joint::{
    AnyDensity, JointBandwidth, JointDensity, JointDensityEstimator, MatrixSelection,
};
pub use density::{Density, DensityEstimator, Transform};
pub use engine::{Sparse, Varying};
pub use error::{Error, ErrorKind, Result};
pub use interval::{Band, Interval, IntervalMethod};
pub use kernel::{Kernel, convert_bandwidth};
pub use noise::{Dependence, Noise};
pub use parallel::{set_threads, threads};
pub use regress::{
    BandwidthType, Bandwidths, Basis, DegreeSearch, Degrees, OrderedKernel, Predictor,
    PredictorKind, Regression, RegressionSelection, Regressor, UnorderedKernel,
};
pub use search::{Bandwidth, Detail, Leverage, Method, Neighbors, Selection, Selector, Status};
pub use smooth::{Calendar, Degree, Groups, Jump, Monotone, Quantiles, Side, Smooth, Smoother};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeRuns;
