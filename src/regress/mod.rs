//! Kernel regression on several predictors of mixed types. `docs/regress.md` has the formulas.

mod bandwidths;
mod basis;
mod criterion;
mod degrees;
mod fit;
mod line;
mod local;
mod options;
mod predictor;
mod search;
mod table;
mod uncertainty;
mod weighting;

pub use basis::Basis;
pub use degrees::{DegreeSearch, Degrees};
pub use fit::Regression;
pub use options::{BandwidthType, Bandwidths, OrderedKernel, Regressor, UnorderedKernel};
pub use predictor::{Predictor, PredictorKind};
pub use search::RegressionSelection;
