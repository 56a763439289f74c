#' @export
print.dsl_fit <- function(x, ...) {
  study <- x$study
  arms <- sprintf("%s (%d patients, %d events)", study$arms, study$patients, study$events)
  cat("Deep Survival Learner\n", study$treatment, ": ", arms[2], " against ", arms[1], "\n", sep = "")
  invisible(x)
}
