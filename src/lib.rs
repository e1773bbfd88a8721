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
//! [`DensityEstimator`] and [`JointDensityEstimator`] estimate densities, and [`Regressor`] regresses
//! on several predictors of mixed types.
//!
//! Large samples use every core. [`set_threads`] limits that, and no result depends on it.

#[cfg(feature = "python")]
mod bindings;
mod density;
mod error;
mod family;
mod interval;
mod joint;
mod kernel;
mod names;
mod numeric;
mod parallel;
mod regress;
mod sample;
mod selection;
mod smooth;
mod window;

pub use density::{Density, DensityEstimator};
pub use error::{Error, ErrorKind, Result};
pub use family::Family;
pub use interval::{Band, Interval, IntervalMethod};
pub use joint::{JointBandwidth, JointDensity, JointDensityEstimator, MatrixSelection};
pub use kernel::{Kernel, convert_bandwidth};
pub use parallel::{set_threads, threads};
pub use regress::{
    BandwidthType, Bandwidths, Basis, DegreeSearch, Degrees, OrderedKernel, Predictor,
    PredictorKind, Regression, RegressionSelection, Regressor, UnorderedKernel,
};
pub use sample::Origin;
pub use selection::{Detail, Leverage, Method, Selection, Selector, Status};
pub use smooth::{Bandwidth, Degree, Neighbors, Smooth, Smoother, Sparse};
