//! The crate's one error type.

/// The result of every fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with a message that names its cause and a remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// What kind of mistake an [`Error`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is out of range, or does not go with another one.
    InvalidArgument,
    /// A value cannot be used: it is infinite, say, or a negative weight.
    InvalidData,
    /// The points are too few, or too alike, for what was asked.
    InsufficientData,
}

impl Error {
    /// The category of this error.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn argument(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidArgument, message)
    }

    pub(crate) fn nothing_to_select() -> Self {
        Self::argument("the bandwidth is fixed, so there is nothing to select; name a method")
    }

    pub(crate) fn interpolates(rows: usize) -> Self {
        Self::insufficient(format!(
            "the fit passes through all {rows} rows, so their noise cannot be estimated; give more \
             data, or smooth more"
        ))
    }

    pub(crate) fn data(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidData, message)
    }

    pub(crate) fn insufficient(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InsufficientData, message)
    }
}

/// Passes `value` on if it is positive and finite.
pub(crate) fn positive(name: &str, value: f64) -> Result<f64> {
    if value > 0.0 && value.is_finite() {
        return Ok(value);
    }
    Err(Error::argument(format!("{name} is {value}; give a positive, finite number")))
}
