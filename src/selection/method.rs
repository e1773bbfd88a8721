//! The names of the bandwidth selectors, and the options that each one takes.

use crate::names::named_enum;

named_enum! {
    /// A way to choose a bandwidth. `docs/selectors.md` says which to pick.
    Method, "bandwidth selector" {
        /// The default, which works on any data with enough distinct x.
        Auto = "auto",
        /// Leave-one-out cross-validation.
        Cv = "cv",
        /// The corrected Akaike criterion of Hurvich, Simonoff and Tsai.
        Aicc = "aicc",
        /// The direct plug-in of Ruppert, Sheather and Wand, for degree 1.
        Dpi = "dpi",
    }
}

impl Method {
    /// The options of a [`Selector`](super::Selector) that this method reads.
    pub(crate) fn options(self) -> &'static [&'static str] {
        match self {
            Self::Auto => &[],
            Self::Cv | Self::Aicc => &["lower", "upper"],
            Self::Dpi => &["trim", "edge", "max_blocks"],
        }
    }
}
