#' The average effect of treatment over time
#'
#' The share of patients who would be event-free at each time if all were treated, minus that if
#' none were. Positive values favour treatment. It is adjusted for the covariates and for censoring,
#' and assumes that the covariates hold every confounder.
#'
#' @param fit A fit from [dsl()].
#' @param by Subgroups: a covariate's name, or one label per row of the data.
#' @param target Whom to average over: `"all"`, the `"treated"`, or the `"overlap"` population,
#'   which gives most weight to patients who could have had either treatment.
#' @param scale `"survival"` for the difference in the probability of being event-free, or
#'   `"rmst"` for that in the restricted mean survival time. `average_effect()` and `tidy()` also
#'   take `"median"`. A median that the fit's last time does not reach is missing.
#' @param level The confidence level.
#' @param times Any times up to the fit's last. By default the fit's own.
#' @param measure `"difference"`, or treated over control. `"ratio"` is of the event's risks; or
#'   with `scale = "rmst"`, of the mean times event-free (with competing risks, of the times lost to
#'   the event). `"hazard"` is the marginal hazard ratio up to each time, cause-specific under
#'   competing risks. It lies nearer 1 than that of a Cox model with covariates, and is stratified
#'   by the fit's `strata`.
#' @param state With competing risks: the fall in the risk of the `"event"` or of the `"competing"`
#'   event, or the rise in being `"event-free"`, which is their sum. With `good_event`, the first
#'   and the last change sign.
#' @param arm With several arms, the one to compare with the control. By default each in turn,
#'   under a column `arm`.
#' @param since Compare those who are event-free at this time, over what follows. Arms that were
#'   alike at time 0 need not be alike then, so this describes and is not a causal effect.
#' @param newdata Patients from another population, to average over in place of the study's. They
#'   need every covariate, and no treatment or outcome. This assumes that the covariates hold every
#'   modifier in which the populations differ. The fit's columns of weights and clusters are used if
#'   they are there.
#' @return A data frame: `time`, `group` (with `by`), `estimate`, `std.error`, the interval at each
#'   time (`conf.low`, `conf.high`), and a band that covers the whole curve at once (`band.low`,
#'   `band.high`). `p.value` agrees with the interval, and `p.adjusted` with the band: the least of
#'   those tests the whole curve. A group that is too small has missing values, and so has the
#'   `time` of a median. With `newdata`, `effective.size` is how many patients the study is worth
#'   once it is weighted to resemble them.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' average_effect(fit)
#' average_effect(fit, by = "sex", scale = "rmst")
#' average_effect(fit, times = 365.25 * 5, measure = "hazard")
#' @export
average_effect <- function(fit, by = NULL, target = "all", scale = "survival", level = 0.95,
                           times = NULL, measure = "difference", arm = NULL, state = "event",
                           since = NULL, newdata = NULL) {
  study <- check_fit(fit)$study
  design <- intersect(c(study$weights, study$cluster), colnames(newdata))
  dotted(core(
    "average_effect",
    fit = fit, by = by, target = target, scale = scale, level = level,
    times = as_times(times, fit$time_unit), measure = measure, arm = arm, state = state,
    since = as_times(since, fit$time_unit),
    newdata = prepare_newdata(fit, newdata, design, fit$covariates)
  ))
}

#' Survival under each treatment, adjusted for confounding
#'
#' The share of patients who would be event-free at each time if all had the control, and if all
#' had the treatment. Unlike Kaplan-Meier curves, both describe the same patients.
#'
#' @inheritParams average_effect
#' @param arm With several arms, keeps only this one and the control, and says who the `"treated"`
#'   are.
#' @param scale `"survival"`; `"risk"`, the share who have had each event; `"rmst"`, the mean time
#'   in each state; or `"median"`, the time by which half have left or entered it.
#' @param state The only one to give.
#' @return A data frame: `arm`, `time`, `group` (with `by`), `estimate`, `std.error`, `conf.low`
#'   and `conf.high`. With competing risks a column `state` follows `arm`: `"event-free"`, `"event"`
#'   and `"competing"` add up to 1.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' adjusted_survival(fit)
#' @export
adjusted_survival <- function(fit, by = NULL, level = 0.95, target = "all", times = NULL,
                              arm = NULL, scale = "survival", state = NULL) {
  dotted(core(
    "adjusted_survival",
    fit = check_fit(fit), by = by, level = level, target = target,
    times = as_times(times, fit$time_unit), arm = arm, scale = scale, state = state
  ))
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
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 5, seed = 1)
#' effect_projection(fit, on = c("age", "sex"))
#' @export
effect_projection <- function(fit, on = NULL, scale = "survival", level = 0.95, times = NULL,
                              target = "all", arm = NULL, state = "event") {
  dotted(core(
    "effect_projection",
    fit = check_fit(fit), on = on, scale = scale, level = level,
    times = as_times(times, fit$time_unit), target = target, arm = arm, state = state
  ))
}

#' Do the data support the comparison?
#'
#' An effect can be learnt only where similar patients had each treatment and were still followed.
#' These tables show how far that holds. None of them can reveal an unmeasured confounder.
#'
#' @inheritParams average_effect
#' @return A list of data frames, and the fit's `warnings`:
#'   * `overlap`, `propensity`: the propensities in each arm, as quantiles and a histogram.
#'   * `balance`: standardised mean differences, before and after weighting.
#'   * `at_risk`: patients still followed, by arm and time, with their events by cause.
#'   * `early_risk_sets`, with delayed entry: each arm's fewest at risk at an event while its risk
#'     set fills, and the cumulative hazard that passes before it holds 10 patients.
#'   * `effective_sample_size`: what each arm is worth after weighting.
#'   * `bounded`: how many patients met `min_propensity` or `min_censoring`.
#'   * `flexible`: whether each flexible `part` of the default's hazard model was `used`, and the
#'     standard deviation that it adds to the log hazard's `prognosis` and treatment `effect`.
#'     `NULL` for the paper's method, and for a fit stored by an earlier release.
#'   * `candidates`: each `candidate` for patients' effects, its `weight` in the stack, and its
#'     `held.out.loss` on the pseudo-outcomes, beside a constant effect's. A model that was not
#'     needed has no loss. `NULL` for a fit stored by an earlier release.
#'   * `training`: the network's loss by epoch.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' patients <- subset(survival::rotterdam, nodes > 0)
#' fit <- dsl(Surv(dtime, death) ~ age + size + nodes, patients, "chemo", seed = 1)
#' diagnose(fit)[c("overlap", "balance")]
#' @export
diagnose <- function(fit) {
  dotted_parts(core("diagnose", fit = check_fit(fit)))
}
