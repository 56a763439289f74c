#' Plot a fit
#'
#' Draws the effect of treatment, or a check of that estimate. Differences are in percentage points,
#' and above zero they favour treatment.
#'
#' @section Types:
#' | `type` | shows | takes |
#' |---|---|---|
#' | `"average"` | [average_effect()] with its band | `by`, `target`, `scale`, `level` |
#' | `"profile"` | [effect_profile()]; with `time`, against `vary` | `vary`, `values`, `scale` |
#' | `"patient"` | [predict_survival()], a panel per patient | `newdata`, `time`, `level` |
#' | `"heatmap"` | each patient's out-of-fold effect at each time | `scale`, `state` |
#' | `"forest"` | subgroups at one time | `by`, `time`, `measure`, `state`, `target`, `scale` |
#' | `"survival"` | Kaplan-Meier beside [adjusted_survival()] | `by`, `target`, `level` |
#' | `"tipping"` | the conclusion under [censoring_sensitivity()] | `ratios`, `lost`, `time` |
#' | `"overlap"` | the propensity in each arm, from [diagnose()] | |
#' | `"balance"` | covariate differences before and after weighting | |
#' | `"calibration"` | estimated against predicted: [effect_calibration()] | `newdata`, `level` |
#' | `"risk_calibration"` | observed against predicted risk, by tenth | `time`, `newdata`, `state` |
#' | `"toc"` | the targeting curve of [effect_ranking()] | `time`, `newdata`, `level` |
#' | `"training"` | the network's loss by epoch, beside a constant effect's | |
#'
#' A fit saved without patients can draw only `"profile"`, `"patient"` and `"training"`. With one
#' time, curves of effects become rows. With competing risks, `"average"`, `"survival"` and
#' `"patient"` show every state.
#'
#' @inheritParams average_effect
#' @inheritParams censoring_sensitivity
#' @param object,x A fit from [dsl()].
#' @param type Which plot. By default `"profile"` with `vary`, `"patient"` with `newdata`, and
#'   otherwise `"average"`.
#' @param ... For `plot()`, the arguments of `autoplot()`. For `autoplot()`, must be empty.
#' @param vary The names of one or more covariates. By default the first six modifiers.
#' @param values The values of the one covariate in `vary`, or a list of values named by covariate.
#' @param by Subgroups: a covariate's name, or one label per row of the data. `"forest"` also takes
#'   several names (by default the eight clearest modifiers), or a list of such groupings, named
#'   by their headings. It and `"survival"` cut a number with over five values near its median.
#' @param time By default the fit's last; for a `"forest"` of differences or risk ratios, the last
#'   at which a fifth of each arm is at risk.
#' @param scale `"rmst"` draws the difference in restricted means. `"risk"` draws rising curves, in
#'   `"survival"` and `"patient"`.
#' @param state With competing risks, the only one to draw.
#' @param xlim,ylim The axes' limits, in the units that they show: a percentage runs to 100.
#' @param breaks The ticks of the horizontal axis, at which `"survival"` also counts those at risk.
#'   Their names, if any, label them.
#' @param shrink For `"profile"`, as in [effect_profile()].
#' @param newdata Up to six patients, whose curves under each arm are drawn. For `"calibration"`,
#'   `"risk_calibration"` and `"toc"`, a second cohort to validate on. For `"profile"`, one patient.
#' @param arm With several arms, the only one to compare with the control.
#' @return A ggplot, which you can restyle with `+` and save with [ggplot2::ggsave()]. Inside a loop
#'   or a function, `print()` it. Its `$data` holds the numbers drawn.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- transform(subset(survival::colon, etype == 2 & rx != "Lev"), years = time / 365.25)
#' fit <- dsl(Surv(years, status) ~ age + sex + node4, trial, "rx", times = 1:10 / 2, seed = 1)
#' plot(fit, by = "sex")
#' plot(fit, newdata = data.frame(age = 60, sex = 1, node4 = 0))
#' plot(fit, vary = c("age", "node4"), values = list(age = c(45, 60, 75)))
#' plot(fit, type = "forest", time = 5) + ggplot2::labs(title = "Five-year survival")
#' @export
autoplot.dsl_fit <- function(object, type = NULL, ..., vary = NULL, values = NULL, by = NULL,
                             time = NULL, target = "all", scale = "survival", level = 0.95,
                             newdata = NULL, arm = NULL, measure = "difference", state = NULL,
                             ratios = NULL, lost = NULL, xlim = NULL, ylim = NULL, breaks = NULL,
                             shrink = TRUE) {
  refuse_extra_arguments(...)
  if (is.null(vary) && identical(type, "profile") && length(object$r_terms) > 0) {
    stop_input("Name the covariates to draw in `vary`.")
  }
  # The core cannot see that a covariate enters a term computed in R; effect_profile() refuses it.
  for (name in intersect(vary, unlist(lapply(object$r_terms, `[[`, "sources")))) {
    effect_profile(object, name)
  }
  named <- is.data.frame(newdata) && .row_names_info(newdata) > 0
  labels <- if (named) as_vector(rownames(newdata))
  newdata <- if (isTRUE(type %in% c("calibration", "risk_calibration", "toc"))) {
    prepare_cohort(object, newdata, parent.frame())
  } else {
    needed <- setdiff(modifiers_of(object), if (length(vary) == 1) vary)
    prepare_newdata(object, newdata, needed = needed)
  }
  draw_chart(core(
    "describe",
    fit = object, type = type, unit = object$time_unit, vary = vary,
    values = if (is.list(values)) lapply(values, as_vector) else as_vector(values),
    by = named_groupings(by), measure = measure, state = state, ratios = ratios, lost = lost,
    time = unclass(as_times(time, object$time_unit)), target = target, scale = scale, level = level,
    newdata = newdata, arm = arm, labels = labels, xlim = xlim, ylim = ylim, shrink = shrink,
    breaks = if (is.null(names(breaks))) breaks else as.list(breaks)
  ))
}

#' @rdname autoplot.dsl_fit
#' @export
plot.dsl_fit <- function(x, ...) {
  autoplot(x, ...)
}

#' @importFrom ggplot2 autoplot .data
#' @export
ggplot2::autoplot
