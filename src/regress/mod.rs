//! Kernel regression on several predictors of mixed types. `docs/methods/tables.md` has the formulas.

#[cfg(feature = "ndarray")]
mod array;
mod bandwidths;
mod basis;
mod degrees;
mod fast;
mod fit;
mod fits;
mod local;
mod moments;
mod options;
mod planes;
mod predictor;
mod product;
mod robust;
pub(crate) mod select;
#[cfg(feature = "serde")]
mod stored;
mod surface;
mod table;
mod uncertainty;
mod weighting;

pub use basis::Basis;
pub use degrees::{DegreeSearch, Degrees};
pub use fit::Regression;
pub use options::{BandwidthType, Bandwidths, OrderedKernel, Regressor, UnorderedKernel};
pub use predictor::{Predictor, PredictorKind};
pub use select::RegressionSelection;
#[cfg(feature = "python")]
pub(crate) use table::MAX_PREDICTORS;
pub(crate) use table::{check_positions, complete_rows};
