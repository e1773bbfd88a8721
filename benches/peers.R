# Times one of R's smoothers for timing.py: Rscript peers.R job folder [numbers...]
# The folder holds x and y as raw doubles. The line "run" runs the job and prints its seconds, and
# "save" writes its last result to the folder as `out`.
arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[2], name)
column <- function(name) readBin(path(name), "double", file.size(path(name)) / 8)
x <- column("x")
y <- column("y")
given <- as.numeric(arguments[-(1:2)])

needed <- switch(arguments[1], locfit = "locfit", hpi = "ks", rqss = "quantreg", gamm = , adaptive = , bam = , bam_poisson = , bam_binomial = "mgcv", "stats")
suppressMessages(library(needed, character.only = TRUE))

kernsmooth <- function(x, y) {
  h <- KernSmooth::dpill(x, y)
  curve <- KernSmooth::locpoly(x, y, bandwidth = h)
  c(h, approx(curve$x, curve$y, x)$y)
}

# Fits groups of `given[1]` consecutive rows, with NA for those that fail.
by_group <- function(fit) {
  groups <- split(seq_along(x), (seq_along(x) - 1L) %/% as.integer(given[1]))
  attempt <- function(rows) {
    tryCatch(suppressWarnings(fit(x[rows], y[rows])), error = function(failure) rows * NA)
  }
  c(NA, unlist(lapply(groups, attempt)))
}

bam_of <- function(family) function() {
  c(NA, fitted(mgcv::bam(y ~ s(x, k = 30), family = family, discrete = TRUE)))
}

# Each job returns its bandwidth, then its values.
jobs <- list(
  gamm = function() {
    fit <- mgcv::gamm(y ~ s(x, k = 40), correlation = nlme::corAR1(form = ~ 1 | block),
                      data = data.frame(x, y, block = (seq_along(x) - 1L) %/% given[1]))
    c(NA, fitted(fit$gam))
  },
  adaptive = function() c(NA, fitted(mgcv::gam(y ~ s(x, bs = "ad", k = 150), method = "REML"))),
  loess_groups = function() by_group(function(x, y) fitted(loess(y ~ x))),
  gam_groups = function() by_group(function(x, y) {
    k <- min(10, length(unique(x)) - 1)
    fitted(mgcv::gam(y ~ s(x, k = k), method = "REML"))
  }),
  bam = function() {
    rows <- data.frame(a = head(x, length(y)), b = tail(x, length(y)), y)
    c(NA, fitted(mgcv::bam(y ~ te(a, b, k = 12), data = rows, discrete = TRUE)))
  },
  bam_poisson = bam_of(poisson()),
  bam_binomial = bam_of(binomial()),
  rqss = function() {
    fit <- function(lambda) rqss(y ~ qss(x, lambda = lambda), tau = given[1])
    fits <- suppressWarnings(lapply(0.02 * 2^(0:6), fit))
    c(NA, fitted(fits[[which.min(sapply(fits, AIC, k = -1))]]))
  },
  hpi = function() c(NA, ks::Hpi(cbind(x, y))),
  density = function() with(density(x, bw = "SJ"), c(bw, x, y)),
  locfit = function() {
    smooth <- y ~ lp(x, h = given[1], deg = 1)
    c(given[1], predict(locfit(smooth, family = "binomial", kern = "epan", maxk = 1000), x))
  },
  kernsmooth = function() kernsmooth(x, y),
  kernsmooth_groups = function() {
    fitted <- rep(NA_real_, length(x))
    groups <- split(seq_along(x), (seq_along(x) - 1L) %/% as.integer(given[1]))
    widths <- rep(NA_real_, length(groups))
    for (group in seq_along(groups)) {
      rows <- groups[[group]]
      result <- tryCatch(kernsmooth(x[rows], y[rows]), error = function(failure) NULL)
      if (!is.null(result)) {
        widths[group] <- result[1]
        fitted[rows] <- result[-1]
      }
    }
    c(NA, fitted, widths)
  }
)

requests <- file("stdin", "r")
while (length(request <- readLines(requests, 1))) {
  if (request == "run") {
    invisible(gc())
    start <- Sys.time()
    result <- jobs[[arguments[1]]]()
    seconds <- as.numeric(Sys.time() - start, units = "secs")
  } else {
    writeBin(as.numeric(result), path("out"))
  }
  cat(seconds, "\n")
  flush(stdout())
}
