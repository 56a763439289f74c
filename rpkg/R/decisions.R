#' Whom to treat
#'
#' Finds the rule of one or two questions that leaves the most patients event-free at one time, and
#' estimates what following such a rule gains over treating all and over treating none.
#'
#' The tree is the exact best among all that cut a number at one of up to 63 places, or group a
#' category's levels. It is found in noisy data, so it always finds something: go by `value`, for
#' which each fold is treated by a tree that was found without it. That describes the procedure,
#' and so only roughly the one tree that is printed.
#'
#' @inheritParams average_effect
#' @param time One of the fit's times. By default the last at which a fifth of each arm is at risk.
#' @param depth 1 or 2, the most questions that are asked of one patient.
#' @param cost The least gain that is worth treating for, such as 0.02 for two percentage points.
#' @param on The names of the covariates that the rule may ask about. By default the modifiers.
#' @param arm With several arms, the only one to weigh against the control. By default all are.
#' @param state With competing risks, the one to improve. By default `"event-free"`, so that a death
#'   from another cause is no success; with `good_event`, the `"event"`.
#' @param object,x A rule.
#' @param newdata For `treatment_rule()`, a second cohort as in [effect_calibration()]: the rule is
#'   found as before, and `value` is then that one tree's among these patients. For `predict()`, a
#'   data frame with the covariates that the rule asks about; by default the fit's.
#' @param ... Must be empty for `predict()`, and is ignored by `print()`.
#' @return A list of class `dsl_rule` that prints in plain words, its verdict first. `leaves` says
#'   who gets which arm. With competing risks, `by_state` is `value` for every state, before costs.
#'   `value` is the gain, net of `cost`, over each `comparison` (`"treat all"`, `"treat none"`),
#'   with `estimate`, `std.error`, `conf.low` and `conf.high`. `predict()` gives each patient's arm
#'   by its label, or `NA` if the rule needs a value that it never saw missing. `format` is the
#'   version of its stored form, as in a fit. A rule of a newer format than this release reads
#'   cannot be applied to `newdata`: upgrade dslr.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("threshold", n = 2000, seed = 1)
#' fit <- dsl(Surv(time, event) ~ age + stage + biomarker, cohort$data, "treatment",
#'   times = 3, seed = 1
#' )
#' rule <- treatment_rule(fit, cost = 0.1)
#' rule
#' predict(rule, data.frame(age = 60, stage = 2, biomarker = c(5, 30)))
#' @export
treatment_rule <- function(fit, time = NULL, scale = "survival", depth = 1, cost = 0, on = NULL,
                           level = 0.95, arm = NULL, state = NULL, newdata = NULL) {
  time <- unclass(as_times(time, check_fit(fit)$time_unit))
  rule <- dotted_parts(core(
    "treatment_rule",
    fit = fit, time = time, scale = scale, depth = depth, cost = cost, on = on, level = level,
    arm = arm, state = state, newdata = prepare_cohort(fit, newdata, parent.frame())
  ))
  rule$r_terms <- Filter(function(term) any(term$columns %in% rule$covariates), fit$r_terms)
  structure(rule, class = "dsl_rule")
}

#' @rdname treatment_rule
#' @export
predict.dsl_rule <- function(object, newdata = NULL, ...) {
  refuse_extra_arguments(...)
  if (is.null(newdata)) {
    return(object$assigned)
  }
  newdata <- prepare_newdata(object, newdata)
  as.character(core(
    "follow",
    tree = object$tree, newdata = newdata, format = object[["format"]]
  ))
}

#' @rdname treatment_rule
#' @export
print.dsl_rule <- function(x, ...) {
  lines <- strsplit(x$text, "\n", fixed = TRUE)[[1]]
  writeLines(unlist(Map(wrap, lines, 2 * startsWith(lines, " "))))
  invisible(x)
}
