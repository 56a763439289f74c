#' Are the predictions any good, and better than another method's?
#'
#' `effect_gain` is how much lower a model's mean squared error in patients' effects is than that of
#' the average effect for everyone: above 0, it is worth telling patients apart. `gain_over_fit` is
#' a rival's gain less the fit's, on the same patients.
#'
#' The other metrics judge every patient's predicted risk under the arm that they received, as any
#' risk model's: the `brier` score, the time-dependent `auc`, Harrell's `concordance` of that risk
#' over all follow-up, and `observed_over_expected`. `plot(fit, "risk_calibration")` draws the last
#' by tenth of risk. A fit with `method = "paper"` has no such risks.
#'
#' @inheritParams effect_calibration
#' @inheritParams average_effect
#' @param rivals A named list of other fits, or of matrices of effects from any package, with a row
#'   for each row of the data (or of `newdata`) and a column for each of `times`. A matrix must not
#'   have been learnt from the outcomes that judge it: that flatters it, unnoticed. grf's
#'   out-of-bag predictions will do.
#' @return A data frame: `model` (`"fit"` or a rival's name), `metric`, `time`, `estimate`,
#'   `std.error`, `conf.low`, `conf.high`, and a two-sided `p.value`: against no gain, against 0.5
#'   for `auc` and `concordance`, and against a ratio of 1. The Brier score has none. Without
#'   `newdata` the fit's own patients are judged, each by models that never saw them.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("threshold", n = 1000, seed = 1)
#' fit <- dsl(Surv(time, event) ~ ., cohort$data, "treatment", times = 3, seed = 1)
#' validate_fit(fit, rivals = list(age_alone = update(fit, modifiers = "age")))
#' @export
validate_fit <- function(fit, newdata = NULL, rivals = NULL, times = NULL, level = 0.95, arm = NULL,
                         state = "event") {
  check_fit(fit)
  if (!is.null(rivals) && (!is.list(rivals) || is.object(rivals) || anyDuplicated(names(rivals)))) {
    stop_input("`rivals` must give each fit or matrix a name, as in list(forest = effects).")
  }
  cohort <- prepare_cohort(fit, newdata, parent.frame())
  for (rival in Filter(function(one) !is.null(cohort) && inherits(one, "dsl_fit"), rivals)) {
    own <- prepare_newdata(rival, newdata)
    cohort <- with_columns(cohort, .subset(own, setdiff(names(own), names(cohort))))
  }
  dotted(core(
    "validate_fit",
    fit = fit, newdata = cohort, rivals = if (length(rivals) > 0) lapply(rivals, as_rival),
    times = as_times(times, fit$time_unit), level = level, arm = arm, state = state
  ))
}

as_rival <- function(rival) {
  if (is.matrix(rival)) as.data.frame(rival) else rival
}
