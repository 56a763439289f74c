#' A fit as tidy data frames
#'
#' `tidy()` gives the average effect: the share of patients event-free at each time if all
#' were treated, minus the share if none were. `glance()` describes the fit in one row. `augment()`
#' adds each patient's own effect to the data. Survival differences are proportions, and positive
#' values favour treatment.
#'
#' @inheritParams average_effect
#' @inheritParams predict.dsl_fit
#' @param x A fit from [dsl()].
#' @param conf.int `FALSE` drops the intervals and the band.
#' @param conf.level The confidence level.
#' @param data The data given to [dsl()], unchanged, or those that were imputed for it. Their
#'   effects are out of fold, and `NA` in rows that were left out. With neither `data` nor
#'   `newdata`, `.row` numbers those rows.
#' @param newdata Other patients' covariates.
#' @return A data frame.
#'   * `tidy()`: `term` (the treatment's name), then the columns of [average_effect()].
#'   * `glance()`: `nobs`, `n.treated`, `n.control`, `nevent`, `n.left.out`, `n.times`, `method`,
#'     `n.warnings`, the `calibration.slope` of [effect_calibration()], and
#'     `p.value.heterogeneity`, the test of `"any"` in [effect_modification()] that `print()` shows.
#'     Both are `NA` for a fit saved without patients. With several arms there is no one slope, and
#'     the p-value is the least after Bonferroni's adjustment.
#'   * `augment()`: one row for each row given, with a column `.effect_<time>` for each time; with
#'     several arms and no `arm`, `.effect_<arm>_<time>`.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- transform(subset(survival::colon, etype == 2 & rx != "Lev"), years = time / 365.25)
#' fit <- dsl(Surv(years, status) ~ age + sex + node4, trial, "rx", times = c(3, 5), seed = 1)
#' tidy(fit, by = "sex")
#' glance(fit)
#' head(augment(fit, trial)[c("id", "age", ".effect_3", ".effect_5")])
#' @export
tidy.dsl_fit <- function(x, ..., by = NULL, target = "all", scale = "survival",
                         conf.int = TRUE, conf.level = 0.95, # nolint: object_name_linter.
                         times = NULL, measure = "difference", arm = NULL, state = "event",
                         since = NULL) {
  refuse_extra_arguments(...)
  if (!isTRUE(conf.int) && !isFALSE(conf.int)) {
    stop_input("`conf.int` must be TRUE or FALSE.")
  }
  effects <- average_effect(x, by, target, scale, conf.level, times, measure, arm, state, since)
  table <- cbind(term = x$study$treatment, effects)
  if (conf.int) table else table[!grepl("^(conf|band)[.]", names(table))]
}

#' @rdname tidy.dsl_fit
#' @export
glance.dsl_fit <- function(x, ...) {
  refuse_extra_arguments(...)
  slope <- p_values <- NA_real_
  if (x$has_data) {
    tests <- effect_modification(x)
    p_values <- tests$p.value[seq(1, nrow(tests), length(modifiers_of(x)) + 1)]
    slope <- if (length(p_values) == 1) effect_calibration(x)$estimate else slope
  }
  data.frame(
    nobs = nobs(x), n.treated = sum(x$study$patients[-1]), n.control = x$study$patients[1],
    nevent = sum(x$study$events), n.left.out = x$study$left_out, n.times = length(x$times),
    method = x$settings$method, n.warnings = length(x$warnings),
    calibration.slope = slope, p.value.heterogeneity = min(stats::p.adjust(p_values, "bonferroni"))
  )
}

#' @rdname tidy.dsl_fit
#' @export
augment.dsl_fit <- function(x, data = NULL, newdata = NULL, ..., times = NULL, scale = "survival",
                            arm = NULL, state = "event") {
  refuse_extra_arguments(...)
  if (is.null(newdata) && !is.null(data)) {
    if (is_imputed(data)) {
      data <- if (inherits(data, "mids")) data$data else as_frames(data)[[1]]
    }
    core("check_training_data", fit = x, data = prepare_newdata(x, data))
  }
  others <- x$study$arms[-1]
  effects <- if (is.null(arm) && length(others) > 1) {
    do.call(cbind, lapply(others, function(one) {
      own <- predict(x, newdata, times, scale, arm = one, state = state)
      `colnames<-`(own, paste0(one, "_", colnames(own)))
    }))
  } else {
    predict(x, newdata, times, scale, arm = arm, state = state)
  }
  rows <- if (is.null(newdata)) data else newdata
  rows <- if (is.null(rows)) data.frame(.row = seq_len(nrow(effects))) else rows
  for (column in seq_len(ncol(effects))) {
    rows[[paste0(".effect_", colnames(effects)[column])]] <- unname(effects[, column])
  }
  rows
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment
