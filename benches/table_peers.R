# mgcv's bam on tables: Rscript table_peers.R
# Each line of input names a CSV file with the columns held, y and then the predictors. bam is fitted to the
# rows that are not held, the predictions for the others go to that name plus ".out", and the fit's seconds are printed.
suppressMessages(library(mgcv))
input <- file("stdin", "r")
while (length(path <- readLines(input, 1))) {
  rows <- read.csv(path, stringsAsFactors = TRUE)
  known <- droplevels(rows[rows$held == 0, ])
  term <- function(name) {
    values <- length(unique(known[[name]]))
    if (is.factor(known[[name]])) name else sprintf("s(%s, k = %d)", name, min(10, values - 1))
  }
  names <- Filter(function(name) length(unique(known[[name]])) > 1, names(rows)[-(1:2)])
  start <- Sys.time()
  fit <- suppressWarnings(bam(reformulate(sapply(names, term), "y"), data = known, discrete = TRUE))
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  held <- rows[rows$held == 1, ]
  for (name in Filter(function(name) is.factor(known[[name]]), names)) {
    # A level that the fit has not seen counts as the commonest.
    held[[name]] <- factor(held[[name]], levels(known[[name]]))
    held[[name]][is.na(held[[name]])] <- names(which.max(table(known[[name]])))
  }
  predicted <- if (nrow(held)) predict(fit, held, discrete = FALSE) else numeric()
  writeBin(as.numeric(predicted), paste0(path, ".out"))
  cat(seconds, "\n")
  flush(stdout())
}
