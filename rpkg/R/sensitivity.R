#' What if a confounder is missing?
#'
#' How strong a confounder that was not measured would have to be to explain the average effect
#' away. Its strength is two shares: `cf.y` of the outcome's variance that the covariates leave, and
#' `cf.d` of the variation in the weights that adjust for treatment.
#'
#' @inheritParams average_effect
#' @param benchmark The names of covariates: the models are fitted again without them, and the
#'   effect is bounded under a confounder as strong as they are together. Or the two shares
#'   themselves, as in `c(cf.y = 0.05, cf.d = 0.05)`.
#' @return A data frame by `time`: the `estimate`; the `robustness.value`, the least that both
#'   shares must be to bring it to 0; and the `e.value`, the least risk ratio that a confounder must
#'   have with both the treatment and the event by that time. It is about the risk ratio, whatever
#'   the `scale`. Their `.limit`s are what it takes to bring the interval to no effect. With
#'   `benchmark` also `cf.y`, `cf.d`, the worst cases `bound.low` and `bound.high`, and those with
#'   sampling error, `conf.low` and `conf.high`.
#' @references Chernozhukov, Cinelli, Newey, Sharma and Syrgkanis. arXiv 2112.13398.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("threshold", n = 2000, seed = 1)
#' fit <- dsl(Surv(time, event) ~ age + stage + biomarker, cohort$data, "treatment",
#'   times = 3, seed = 1
#' )
#' effect_sensitivity(fit, benchmark = "stage")
#' @export
effect_sensitivity <- function(fit, target = "all", scale = "survival", level = 0.95,
                               benchmark = NULL, times = NULL, arm = NULL, state = "event") {
  shares <- is.numeric(benchmark) && !is.null(names(benchmark))
  dotted(core(
    "effect_sensitivity",
    fit = check_fit(fit), target = target, scale = scale, level = level,
    benchmark = if (shares) as.list(benchmark) else benchmark,
    times = as_times(times, fit$time_unit), arm = arm, state = state
  ))
}

#' What if those who were lost were unlike those who stayed?
#'
#' The average effect, had the patients who were lost to follow-up afterwards had some multiple of
#' the hazard of like patients. `plot(fit, "tipping")` shows where the conclusion changes.
#'
#' @inheritParams average_effect
#' @param ratios Hazard ratios. 1 is the fit's own assumption, and `Inf` counts the lost as events.
#'   Every pair is tried, for the control and the treated arm.
#' @param lost `TRUE` or `FALSE` for each row of the data. By default all who were censored before
#'   the time in question, so leave out those whose follow-up ended with the study.
#' @return A data frame: `time`, `ratio.control`, `ratio.treated`, `estimate`, `std.error`,
#'   `conf.low` and `conf.high`.
#' @references Jackson and others. Statistics in Medicine, 2014.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- survival::gbsg
#' fit <- dsl(Surv(rfstime, status) ~ age + nodes + pgr, trial, "hormon", times = 1826, seed = 1)
#' censoring_sensitivity(fit, c(1, 2), lost = trial$status == 0 & trial$rfstime < 1000)
#' @export
censoring_sensitivity <- function(fit, ratios = c(0.5, 1, 2, 4), lost = NULL, times = NULL,
                                  scale = "survival", level = 0.95, arm = NULL, state = "event") {
  dotted(core(
    "censoring_sensitivity",
    fit = check_fit(fit), ratios = ratios, lost = lost, times = as_times(times, fit$time_unit),
    scale = scale, level = level, arm = arm, state = state
  ))
}
