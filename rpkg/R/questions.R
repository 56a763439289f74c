#' The average effect of treatment over time
#'
#' The share of patients who would be alive at each time if all were treated, minus the share if
#' none were. Positive values favour treatment. It is adjusted for the covariates and for censoring,
#' and assumes that the covariates hold every confounder.
#'
#' @param fit A fit from [dsl()].
#' @param by Subgroups: a covariate's name, or one label per row of the data.
#' @param target Whom to average over: `"all"`, the `"treated"`, or the `"overlap"` population,
#'   which gives most weight to patients who could have had either treatment.
#' @param scale `"survival"` for the difference in the chance of being alive at each time, or
#'   `"rmst"` for the difference in time alive up to then (restricted mean survival time).
#' @param level The confidence level.
#' @return A data frame: `time`, `group` (with `by`), `estimate`, `std.error`, the interval at each
#'   time (`conf.low`, `conf.high`), and a band that covers the whole curve at once (`band.low`,
#'   `band.high`).
#' @examplesIf dslr_status()$ready
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' average_effect(fit)
#' average_effect(fit, by = "sex", scale = "rmst")
#' @export
average_effect <- function(fit, by = NULL, target = "all", scale = "survival", level = 0.95) {
  dotted(core(
    "average_effect",
    fit = check_fit(fit), by = by, target = target, scale = scale, level = level
  ))
}

#' Survival under each treatment, adjusted for confounding
#'
#' The share of patients who would be alive at each time if all of them had the control, and if all
#' had the treatment. Unlike Kaplan-Meier curves, both describe the same patients.
#'
#' @inheritParams average_effect
#' @return A data frame: `arm`, `time`, `group` (with `by`), `estimate`, `std.error`, `conf.low`
#'   and `conf.high`.
#' @examplesIf dslr_status()$ready
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' adjusted_survival(fit)
#' @export
adjusted_survival <- function(fit, by = NULL, level = 0.95) {
  dotted(core("adjusted_survival", fit = check_fit(fit), by = by, level = level))
}

#' How the effect changes with chosen covariates
#'
#' The straight-line summary that comes closest to the patients' true effects at each time (their
#' best linear projection). A coefficient is the change in the effect per unit of its covariate,
#' the others in `on` held fixed. The true effect need not be linear.
#'
#' @inheritParams average_effect
#' @param on The names of covariates. With none, the intercept is the average effect. Each enters
#'   as its column in the data, whatever the formula made of it: a number gives a trend, and a
#'   factor compares each level with its first.
#' @return A data frame: `term`, `time`, `estimate`, `std.error`, `conf.low`, `conf.high` and
#'   `p.value`.
#' @examplesIf dslr_status()$ready
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 5, seed = 1)
#' effect_projection(fit, on = c("age", "sex"))
#' @export
effect_projection <- function(fit, on = NULL, scale = "survival", level = 0.95) {
  dotted(core("effect_projection", fit = check_fit(fit), on = on, scale = scale, level = level))
}

#' Are the predicted differences between patients real?
#'
#' The slope of the true effect on the predicted effect, over the whole curve, judged on patients
#' whom the predictions never saw. A slope near 1 means that the predicted differences have the
#' right size, and near 0 that they are noise. A large p-value does not show that the effect is the
#' same for everyone.
#'
#' @inheritParams average_effect
#' @return A data frame of one row: the slope as `estimate`, `std.error`, `conf.low`, `conf.high`,
#'   and the one-sided `p.value` against a slope of 0.
#' @examplesIf dslr_status()$ready
#' cohort <- simulate_data("threshold", n = 1000, seed = 1)
#' effect_calibration(dsl(Surv(time, event) ~ ., cohort$data, "treatment", seed = 1))
#' @export
effect_calibration <- function(fit, level = 0.95) {
  dotted(core("effect_calibration", fit = check_fit(fit), level = level))
}

#' Does the fit find the patients who gain most?
#'
#' Ranks patients by predicted effect. The targeting curve (TOC) is the average effect in the top
#' fraction minus the average effect in everyone. Its area (RATE) is above 0 when treating by rank
#' does better than treating at random.
#'
#' @inheritParams average_effect
#' @param time One of the fit's times, by default its largest. A time within 5% of one is moved to
#'   it, with a warning.
#' @return A list: `time`, the area as `estimate`, `std.error`, `conf.low`, `conf.high`, its
#'   one-sided `p.value`, and the curve as the data frame `toc`.
#' @examplesIf dslr_status()$ready
#' cohort <- simulate_data("threshold", n = 1000, seed = 1)
#' ranking <- effect_ranking(dsl(Surv(time, event) ~ ., cohort$data, "treatment", seed = 1))
#' ranking[c("estimate", "p.value")]
#' head(ranking$toc)
#' @export
effect_ranking <- function(fit, time = NULL, level = 0.95) {
  time <- unclass(as_times(time, check_fit(fit)$time_unit))
  dotted_parts(core("effect_ranking", fit = fit, time = time, level = level))
}

#' Which covariates the predicted effect depends on
#'
#' Each covariate's part in the differences between patients' predicted effects. It describes the
#' fit and is no test: first ask [effect_calibration()] whether those differences are real.
#'
#' @inheritParams average_effect
#' @return A data frame: `term` and `importance`, largest first.
#' @examplesIf dslr_status()$ready
#' cohort <- simulate_data("threshold", n = 1000, seed = 1)
#' head(effect_importance(dsl(Surv(time, event) ~ ., cohort$data, "treatment", seed = 1)))
#' @export
effect_importance <- function(fit) {
  core("effect_importance", fit = check_fit(fit))
}

#' Do the data support the comparison?
#'
#' An effect can be learnt only where similar patients had each treatment and were still followed.
#' These tables show how far that holds. None of them can reveal an unmeasured confounder.
#'
#' @inheritParams average_effect
#' @return A list of data frames, and the fit's `warnings`:
#'   * `overlap`, `propensity`: the chance of treatment in each arm, as quantiles and a histogram.
#'   * `balance`: standardised mean differences, before and after weighting.
#'   * `at_risk`: patients still followed, by arm and time.
#'   * `effective_sample_size`: what each arm is worth after weighting.
#'   * `bounded`: how many patients met `min_propensity` or `min_censoring`.
#'   * `training`: the network's loss by epoch.
#' @examplesIf dslr_status()$ready
#' patients <- subset(survival::rotterdam, nodes > 0)
#' fit <- dsl(Surv(dtime, death) ~ age + size + nodes, patients, "chemo", seed = 1)
#' diagnose(fit)[c("overlap", "balance")]
#' @export
diagnose <- function(fit) {
  dotted_parts(core("diagnose", fit = check_fit(fit)))
}
