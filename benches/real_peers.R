# Fits the peers of real_study.py: Rscript real_peers.R rows.csv out.csv
# The rows have a sample, a fold, x and y. For each peer, a row gets the prediction from the other
# folds and the fit to all rows, or NA where the peer fails.
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])

peers <- list(
  line = function(rows, at) predict(lm(y ~ x, rows), at),
  mgcv = function(rows, at) {
    k <- min(20, length(unique(rows$x)) - 1)
    predict(mgcv::gam(y ~ s(x, bs = "cr", k = k), data = rows, method = "REML"), at)
  },
  loess = function(rows, at) predict(loess(y ~ x, rows, surface = "direct", statistics = "none"), at),
  smooth.spline = function(rows, at) {
    # The default tolerance is a share of the interquartile range, which ties can make zero.
    spread <- if (IQR(rows$x) > 0) IQR(rows$x) else sd(rows$x)
    predict(smooth.spline(rows$x, rows$y, tol = 1e-6 * spread), at$x)$y
  }
)

attempt <- function(peer, rows, at) {
  tryCatch(as.numeric(suppressWarnings(peer(rows, at))), error = function(failure) at$x * NA)
}

one <- function(rows) {
  held <- function(peer) {
    fold <- function(at) attempt(peer, rows[rows$fold != at$fold[1], ], at)
    unsplit(lapply(split(rows, rows$fold), fold), rows$fold)
  }
  data.frame(held = lapply(peers, held), fitted = lapply(peers, attempt, rows, rows))
}

write.csv(do.call(rbind, lapply(split(rows, rows$sample), one)), arguments[2], row.names = FALSE)
