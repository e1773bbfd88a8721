# Fits rqss for known_study.py: Rscript known_peers.R rows.csv out.csv level...
# The rows have a sample, a fold, x and y. Each gets its quantiles from the other folds, with the
# penalty that has the least Schwarz criterion at the median, or NA where the fit fails.
suppressMessages(library(quantreg))
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
levels <- as.numeric(arguments[-(1:2)])

held <- function(seen, at) {
  centre <- median(seen$y)
  size <- sd(seen$y)
  ends <- range(seen$x)
  place <- function(x) (pmin(pmax(x, ends[1]), ends[2]) - ends[1]) / diff(ends)
  seen <- data.frame(x = place(seen$x), y = (seen$y - centre) / size)
  fit <- function(lambda, level) rqss(y ~ qss(x, lambda = lambda), tau = level, data = seen)
  lambdas <- 0.02 * 4^(0:4)
  lambda <- lambdas[which.min(sapply(lambdas, function(it) AIC(fit(it, 0.5), k = -1)))]
  curve <- function(level) approx(seen$x, fitted(fit(lambda, level)), place(at$x), ties = mean)$y
  centre + size * matrix(sapply(levels, curve), nrow(at))
}

one <- function(rows) {
  found <- matrix(NA, nrow(rows), length(levels))
  for (fold in unique(rows$fold)) {
    is_held <- rows$fold == fold
    found[is_held, ] <- tryCatch(
      suppressWarnings(held(rows[!is_held, ], rows[is_held, ])),
      error = function(failure) NA
    )
  }
  found
}

write.csv(do.call(rbind, lapply(split(rows, rows$sample), one)), arguments[2], row.names = FALSE)
