#' Does the effect differ by a covariate?
#'
#' Tests whether treatment has more effect in some patients than in others.
#' Each covariate gets one test over all its levels, or of a trend and a bend in it, and over
#' follow-up to the fit's last time. It is taken alone, so one that only goes with a true modifier
#' can show too. On the hazard scale, so can a confounder, when another one modifies the effect.
#'
#' @inheritParams average_effect
#' @param by The names of covariates, by default the modifiers; or one label or number per row of
#'   the data; or a named list of such groupings.
#' @param measure `"difference"` tests on the absolute scale, on which a strong risk factor modifies
#'   the effect even under one hazard ratio. `"hazard"` tests whether one hazard ratio, given the
#'   covariates, applies to all.
#' @return A data frame: `term`, `p.value`, and `p.adjusted` for the number of terms, by Holm's
#'   method. The first row, `"any"`, tests them all at once. For a difference without `by` it also
#'   counts [effect_calibration()], which can see what only several covariates show together.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("threshold", n = 1000, seed = 1)
#' fit <- dsl(Surv(time, event) ~ age + stage + biomarker, cohort$data, "treatment", seed = 1)
#' effect_modification(fit)
#' @export
effect_modification <- function(fit, by = NULL, scale = "survival", arm = NULL,
                                measure = "difference", state = "event") {
  dotted(core(
    "effect_modification",
    fit = check_fit(fit), by = named_groupings(by), scale = scale, arm = arm, measure = measure,
    state = state
  ))
}

# In a list of groupings, a covariate's name is its own heading.
named_groupings <- function(by) {
  if (!is.list(by) || is.null(names(by))) {
    return(by)
  }
  by <- as.list(by)
  bare <- !nzchar(names(by)) & vapply(by, is_string, TRUE)
  names(by)[bare] <- unlist(by[bare])
  if (!all(nzchar(names(by))) || anyDuplicated(names(by))) {
    stop_input("Give each grouping in `by` a name of its own.")
  }
  by
}

#' Are the predicted differences between patients real?
#'
#' The slope of the true effect on the predicted effect, over the whole curve, judged on patients
#' whom the predictions never saw. A slope near 1 means that the predicted differences have the
#' right size, and near 0 that they are noise. A large p-value does not show that the effect is the
#' same for everyone.
#'
#' @inheritParams average_effect
#' @param newdata A second cohort, with the columns of the first. The model is frozen and judged on
#'   those patients alone, whose own confounding and censoring are modelled anew. This works for a
#'   fit saved without its patients too.
#' @return A data frame of one row: the slope as `estimate`, `std.error`, `conf.low`, `conf.high`,
#'   and the one-sided `p.value` against a slope of 0.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("threshold", n = 1000, seed = 1)
#' effect_calibration(dsl(Surv(time, event) ~ ., cohort$data, "treatment", seed = 1))
#' @export
effect_calibration <- function(fit, level = 0.95, newdata = NULL, arm = NULL, state = "event") {
  newdata <- prepare_cohort(check_fit(fit), newdata, parent.frame())
  dotted(core(
    "effect_calibration",
    fit = fit, level = level, newdata = newdata, arm = arm, state = state
  ))
}

#' Does the fit find the patients who gain most?
#'
#' Ranks patients by predicted effect. The targeting curve (TOC) is the average effect in the top
#' fraction minus the average effect in everyone. Its area (RATE) is above 0 when treating by rank
#' does better than treating at random.
#'
#' @inheritParams effect_calibration
#' @param priority Rank by this instead, highest first: one number for each row of the data (or of
#'   `newdata`), or `"risk"` for the predicted risk without treatment.
#' @param arm With several arms, the one to compare with the control.
#' @param time One of the fit's times, by default its largest. A time within 5% of one is moved to
#'   it, with a warning.
#' @return A list: `time`, the area as `estimate`, `std.error`, `conf.low`, `conf.high`, its
#'   one-sided `p.value`, and the curve as the data frame `toc`.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("threshold", n = 1000, seed = 1)
#' ranking <- effect_ranking(dsl(Surv(time, event) ~ ., cohort$data, "treatment", seed = 1))
#' ranking[c("estimate", "p.value")]
#' head(ranking$toc)
#' @export
effect_ranking <- function(fit, time = NULL, level = 0.95, newdata = NULL, priority = NULL,
                           arm = NULL, state = "event") {
  time <- unclass(as_times(time, check_fit(fit)$time_unit))
  dotted_parts(core(
    "effect_ranking",
    fit = fit, time = time, level = level, newdata = prepare_cohort(fit, newdata, parent.frame()),
    priority = priority, arm = arm, state = state
  ))
}

#' Which covariates the predicted effect depends on
#'
#' Each covariate's part in the differences between patients' predicted effects. It describes the
#' fit and is no test: first ask [effect_modification()] whether those differences are real.
#'
#' @inheritParams average_effect
#' @return A data frame: `term` and `importance`, largest first.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("threshold", n = 1000, seed = 1)
#' head(effect_importance(dsl(Surv(time, event) ~ ., cohort$data, "treatment", seed = 1)))
#' @export
effect_importance <- function(fit, arm = NULL, state = "event") {
  core("effect_importance", fit = check_fit(fit), arm = arm, state = state)
}
