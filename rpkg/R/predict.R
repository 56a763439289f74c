#' Each patient's effect of treatment
#'
#' For a patient with these covariates: the probability of being event-free at each time if treated,
#' minus that if not (the conditional average treatment effect, CATE). Positive values favour
#' treatment. With competing risks it is about one `state`.
#'
#' @inheritParams average_effect
#' @param object,fit A fit from [dsl()], under either name.
#' @param newdata A data frame with the covariates, matched by name. By default the training rows,
#'   each predicted by models that never saw it. Imputed covariates were drawn from the patient's
#'   own outcome, so with imputed data these are not truly out of fold.
#' @param times By default the fit's own. With `method = "stable"`, any times up to its largest.
#' @param ... Must be empty.
#' @param arm With several arms, the one to compare with the control. A matrix needs it; without
#'   it, a table holds every comparison under a column `arm`.
#' @return A matrix with one row per row of the data and one column per time. Training rows that
#'   were left out of the fit are `NA`.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' predict(fit, data.frame(age = c(45, 70), sex = 1, node4 = 0))
#' predict(fit, trial[1:2, ], times = 1000, scale = "rmst")
#' @export
predict.dsl_fit <- function(object = fit, newdata = NULL, times = NULL, scale = "survival", ...,
                            fit, arm = NULL, state = "event") {
  refuse_extra_arguments(...)
  if (!missing(object) && !missing(fit)) {
    stop_input("After `fit = `, name the other arguments too, as in `newdata = `.")
  }
  times <- as_times(times, object$time_unit)
  effects <- core(
    "predict",
    fit = object, newdata = prepare_newdata(object, newdata), times = times, scale = scale,
    arm = arm, state = state
  )
  named_rows <- is.data.frame(newdata) && .row_names_info(newdata) > 0
  by_time(effects, if (is.null(times)) object$times else times, if (named_rows) rownames(newdata))
}

by_time <- function(values, times, rows = NULL) {
  dimnames(values) <- list(rows, trimws(formatC(as.double(times), digits = 7, format = "fg")))
  values
}

#' Intervals for each patient's effect
#'
#' The effect that [predict.dsl_fit()] gives, with a Bayesian credible interval at each time. A fit
#' with `method = "paper"` needs `intervals = TRUE`, and gets them from refits on half-samples.
#'
#' @section What the interval covers:
#' It allows for sampling variability, and for not knowing how much patients differ. It covers the
#' true effect *on average* over patients and times, not for each patient: expect it to miss where
#' the effect jumps sharply, and for patients unlike those in the data. It does not allow for
#' unmeasured confounding. It is about the mean effect among patients with these covariates, and not
#' about what will happen to one person.
#'
#' @inheritParams predict.dsl_fit
#' @inheritParams average_effect
#' @return A data frame, all times of row 1 first: `row` (the row's number in the data), `time`,
#'   `estimate`, `std.error`, `conf.low` and `conf.high`.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' predict_interval(fit, data.frame(age = 60, sex = 1, node4 = 0))
#' @export
predict_interval <- function(fit, newdata = NULL, times = NULL, scale = "survival", level = 0.95,
                             arm = NULL, state = "event") {
  patients_table("predict_interval", fit, newdata, times,
    scale = scale, level = level, arm = arm, state = state
  )
}

#' Each patient's survival under each arm
#'
#' For a patient with these covariates: the probability of being event-free at each time, under
#' each arm. A curve never rises and lies between 0 and 1, and treated minus control equals
#' [predict.dsl_fit()]. `plot(fit, newdata = )` draws them.
#'
#' The intervals are as in [predict_interval()]. Both arms' include the same uncertainty in
#' baseline risk, so they can overlap where the effect's own interval excludes 0.
#'
#' @inheritParams predict.dsl_fit
#' @inheritParams average_effect
#' @param since The curves are for such a patient who is still event-free at this time.
#' @return A data frame, row 1 first and its control arm first: `row` (the row's number in the
#'   data), `arm`, `time`, `estimate`, `std.error`, `conf.low` and `conf.high`. With competing
#'   risks a column `state` follows `arm`: `"event-free"`, `"event"` and `"competing"` add up to 1.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' predict_survival(fit, data.frame(age = 60, sex = 1, node4 = 0), times = 1826)
#' @export
predict_survival <- function(fit, newdata = NULL, times = NULL, level = 0.95, since = NULL) {
  since <- as_times(since, check_fit(fit)$time_unit)
  patients_table("predict_survival", fit, newdata, times, level = level, since = since)
}

patients_table <- function(verb, fit, newdata, times, ...) {
  times <- as_times(times, check_fit(fit)$time_unit)
  data <- prepare_newdata(fit, newdata)
  table <- core(verb, fit = fit, newdata = data, times = times, ...)
  rows <- if (is.null(data)) nobs(fit) + fit$study$left_out else nrow(data)
  # A fit made in Python labels its rows by a pandas index.
  table$row <- rep(seq_len(rows), each = nrow(table) / max(rows, 1))
  dotted(table)
}

#' The doubly robust scores behind a fit
#'
#' One very noisy measurement of each patient's effect at each time, from models that did not train
#' on that patient. A score means nothing alone and may lie far outside -1 to 1, but the mean over
#' any group defined by covariates estimates that group's effect.
#'
#' @inheritParams predict_interval
#' @return A matrix with one row per row of the training data (`NA` if left out) and one column per
#'   time.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' colMeans(pseudo_outcomes(fit))
#' @export
pseudo_outcomes <- function(fit, arm = NULL, state = "event") {
  by_time(core("pseudo_outcomes", fit = check_fit(fit), arm = arm, state = state), fit$times)
}

#' The effect as one covariate varies
#'
#' The effect of treatment over time for a typical patient, whose other covariates are at their mean
#' or most common level, at several values of one covariate.
#'
#' @inheritParams predict.dsl_fit
#' @inheritParams average_effect
#' @param vary A covariate's name.
#' @param values Its values. By default its levels, or a few rounded quantiles.
#' @param newdata Patients whose own other covariates are held, in place of the typical ones.
#' @param shrink If `FALSE`, the average effect among the patients with each value, whatever their
#'   other covariates. It is doubly robust and not shrunk: a natural spline in a measurement, and
#'   otherwise the effect in each group.
#' @return A data frame: `row` (with `newdata`), the covariate, `time` and `estimate`. If the fit
#'   has intervals or `shrink` is `FALSE`, also `std.error`,
#'   `conf.low` and `conf.high`, as in [predict_interval()].
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:3, seed = 1)
#' effect_profile(fit, "age", values = c(45, 70))
#' @export
effect_profile <- function(fit, vary, values = NULL, scale = "survival", level = 0.95,
                           times = NULL, arm = NULL, newdata = NULL, shrink = TRUE,
                           state = "event") {
  for (term in check_fit(fit)$r_terms) {
    if (is_string(vary) && vary %in% term$sources) {
      stop_input(
        backticked(vary), " enters the term ", backticked(term$label), ", which would not vary ",
        "with it. Build the patients yourself, and give them to predict() as `newdata`."
      )
    }
  }
  table <- core(
    "effect_profile",
    fit = fit, vary = vary, values = as_vector(values), scale = scale, level = level,
    times = as_times(times, fit$time_unit), arm = arm, shrink = shrink, state = state,
    newdata = prepare_newdata(fit, newdata, needed = setdiff(modifiers_of(fit), vary))
  )
  dotted(table, keep = names(table)[match("time", names(table)) - 1])
}
