//! The names of the bandwidth selectors.

use crate::declare::named_enum;

named_enum! {
    /// A way to choose a bandwidth.
    ///
    /// Use [`Auto`](Self::Auto) unless you need a named method. [`Adaptive`](Self::Adaptive) suits
    /// peaks of several widths, steps and sparse tails. For a curve, [`Aicc`](Self::Aicc) and
    /// [`Cv`](Self::Cv) are the best known criteria. A [`Selector`](crate::Selector) gives a method
    /// its options.
    Method, "bandwidth selector" {
        /// The default, which works on any data with enough distinct x. For a curve, its windows widen
        /// where rows are few.
        Auto = "auto",
        /// Leave-one-out cross-validation.
        Cv = "cv" | "cv.ls",
        /// Generalised cross-validation.
        Gcv = "gcv",
        /// Shibata's criterion.
        Shibata = "shibata" | "shi",
        /// Akaike's information criterion.
        Aic = "aic",
        /// Akaike's final prediction error.
        Fpe = "fpe",
        /// Rice's T.
        Rice = "rice" | "t",
        /// The corrected Akaike criterion of Hurvich, Simonoff and Tsai.
        Aicc = "aicc" | "cv.aic",
        /// The residual squares criterion of Fan and Gijbels.
        Rsc = "rsc",
        /// The mean squared error, as Fan and Gijbels estimate it from a pilot fit.
        Mse = "mse",
        /// The rule of thumb of Fan and Gijbels, from one global polynomial.
        FgRot = "fg_rot",
        /// The rule of thumb of Ruppert, Sheather and Wand: [`Rot`](Self::Rot) at degree 1.
        RswRot = "rsw_rot",
        /// A rule of thumb from polynomials on blocks of the data.
        Rot = "rot",
        /// The rule of thumb for a higher derivative, refined by local fits in stages.
        Irot = "irot",
        /// The direct plug-in of Ruppert, Sheather and Wand, for degree 1.
        Dpi = "dpi",
        /// Their solve-the-equation plug-in, for degree 1.
        Ste = "ste",
        /// For densities: Silverman's rule of thumb, R's default.
        Nrd0 = "nrd0",
        /// For densities: Scott's rule of thumb.
        Nrd = "nrd",
        /// For densities: what is best for a normal distribution.
        Normal = "normal",
        /// For densities: unbiased cross-validation.
        Ucv = "ucv" | "lscv",
        /// For densities: biased cross-validation.
        Bcv = "bcv",
        /// For densities: the solve-the-equation plug-in of Sheather and Jones.
        Sj = "sj" | "sj_ste",
        /// For densities: their direct plug-in.
        SjDpi = "sj_dpi",
        /// For densities: the improved plug-in of Botev, Grotowski and Kroese.
        Isj = "isj",
        /// For densities of several variables: the plug-in of Duong and Hazelton.
        Plugin = "plugin",
        /// A bandwidth that varies along x: narrow at peaks and steps, and wide where little happens.
        Adaptive = "adaptive",
    }
}

named_enum! {
    /// Which leverage a penalised criterion gives to its penalty.
    Leverage, "leverage" {
        /// Each row's own. Under this, gcv is cv.
        Pointwise = "pointwise",
        /// The mean over the rows, tr H/n: the form of Craven and Wahba, and of most R packages.
        Mean = "mean",
    }
}
