#' Print or summarise a fit
#'
#' `print()` says who is compared with whom, how much treating everyone rather than no one changes
#' the chance of being alive at a few times, whether the effect differs between patients, and what
#' the fit warned of. `summary()` adds the difference in mean time alive (RMST), the targeting test
#' of [effect_ranking()], each arm's effective size and the fit's settings.
#'
#' The effect is said to differ between patients when [effect_calibration()] has a p-value below
#' 0.05. Without Python, or for a fit saved without patients, both show what they can and say why
#' the estimates are missing.
#'
#' @inheritParams average_effect
#' @param object A fit from [dsl()].
#' @param x A fit, or its summary.
#' @param ... Must be empty for `summary()`, and is ignored by `print()`.
#' @return `summary()` returns a list with the fit's `study`, `settings` and `warnings`, and the
#'   tables `effect`, `rmst`, `calibration`, `ranking` and `effective_sample_size`, whose survival
#'   differences are proportions. `print()` returns `x` invisibly.
#' @examplesIf dslr_status()$ready
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' fit
#' summary(fit, level = 0.9)
#' @export
summary.dsl_fit <- function(object, ..., level = 0.95) {
  refuse_extra_arguments(...)
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    stop_input("`level` must be a number above 0 and below 1.")
  }
  report <- report_on(object, level, function() {
    rmst <- average_effect(object, scale = "rmst", level = level)
    ranking <- effect_ranking(object, level = level)
    list(
      rmst = rmst[which.max(rmst$time), ],
      ranking = as.data.frame(ranking[names(ranking) != "toc"]),
      effective_sample_size = diagnose(object)$effective_sample_size
    )
  })
  structure(c(report, object["settings"]), class = "summary.dsl_fit")
}

#' @rdname summary.dsl_fit
#' @export
print.dsl_fit <- function(x, ...) {
  writeLines(report_lines(report_on(x, 0.95)))
  invisible(x)
}

#' @rdname summary.dsl_fit
#' @export
print.summary.dsl_fit <- function(x, ...) {
  writeLines(report_lines(x))
  invisible(x)
}

# The facts that the R object holds, with either the estimates or the reason for their absence.
report_on <- function(fit, level, more = list) {
  estimates <- if (fit$has_data) {
    tryCatch(
      c(dotted_parts(core("questions.reports.headline", fit = fit, level = level)), more()),
      dslr_setup_error = function(error) list(absent = "Python is not ready. See dslr_status()."),
      dslr_input_error = function(error) list(absent = conditionMessage(error))
    )
  } else {
    list(absent = "the fit was saved without patients. It still predicts for new data.")
  }
  facts <- list(
    study = fit$study, method = fit$settings$method, covariates = fit$covariates,
    times = fit$times, time_unit = fit$time_unit, warnings = fit$warnings, level = level
  )
  c(facts, estimates)
}

report_lines <- function(report) {
  c(
    study_lines(report),
    "",
    if (is.null(report$absent)) {
      c(effect_lines(report), "", heterogeneity_lines(report))
    } else {
      wrap(paste("No estimates to show:", report$absent))
    },
    if (!is.null(report$settings)) wrap(settings_text(report$settings)),
    if (length(report$warnings) > 0) c("", wrap(paste("Warning:", report$warnings)))
  )
}

study_lines <- function(report) {
  study <- report$study
  arms <- sprintf(
    "  %s %s = %s  %s patients, %s events", c("control:", "treated:"), study$treatment,
    format(study$arms), whole(study$patients), whole(study$events)
  )
  if (!is.null(report$effective_sample_size)) {
    arms <- paste0(arms, ", effective size ", whole(report$effective_sample_size$effective))
  }
  ends <- unique(time_text(range(report$times)))
  facts <- c(
    count_of(length(report$covariates), "covariate"),
    sprintf("%s (%s)", count_of(length(report$times), "time"), paste(ends, collapse = " to ")),
    if (!is.null(study$weights)) paste("weighted by", study$weights),
    if (!is.null(study$cluster)) paste("clustered by", study$cluster),
    paste(count_of(study$left_out, "row"), "left out")
  )
  heading <- "Deep Survival Learner (%s) for Surv(%s, %s)"
  c(
    sprintf(heading, report$method, study$time, study$event),
    rev(arms),
    wrap(paste(facts, collapse = "; "), indent = 2)
  )
}

effect_lines <- function(report) {
  effect <- report$effect
  times <- c(c(report$time_unit, "time")[1], time_text(effect$time))
  level <- sprintf("%g%% CI", 100 * report$level)
  columns <- list(
    times,
    c("estimate", decimals(100 * effect$estimate, 1)),
    c(level, paste(decimals(100 * effect$conf.low, 1), "to", decimals(100 * effect$conf.high, 1)))
  )
  rmst <- report$rmst
  c(
    "Average effect on survival, treated minus control, in percentage points:",
    do.call(paste, c("", lapply(columns, format, justify = "right"), sep = "  ")),
    if (!is.null(rmst)) {
      digits <- max(3 - ceiling(log10(max(rmst$time, 1e-6))), 0)
      sprintf(
        "Difference in mean time alive (RMST) up to %s: %s", time_text(rmst$time),
        estimate_text(rmst, digits)
      )
    }
  )
}

heterogeneity_lines <- function(report) {
  slope <- report$calibration
  verdict <- if (slope$p.value < 0.05) "Evidence" else "No clear evidence"
  ranking <- report$ranking
  c(
    sprintf("%s of heterogeneity between patients (%s).", verdict, p_text(slope$p.value)),
    if (!is.null(ranking)) {
      c(
        # Predictions that hardly vary give a slope whose interval runs to many digits.
        if (slope$std.error < 100) paste("  Calibration slope:", estimate_text(slope, 2)),
        sprintf(
          "  Targeting (RATE) at %s: %s points, %s", time_text(ranking$time),
          estimate_text(100 * ranking, 1), p_text(ranking$p.value)
        )
      )
    }
  )
}

settings_text <- function(settings) {
  sprintf(
    "Models: %s survival, %s censoring, %s propensity; %s folds%s; seed %.0f.",
    settings$survival_model, settings$censoring_model, settings$propensity_model, settings$folds,
    if (isTRUE(settings$repeats > 1)) paste(",", settings$repeats, "repeats") else "",
    as.double(settings$seed)
  )
}

wrap <- function(text, indent = 0) {
  strwrap(text, width = getOption("width"), indent = indent, exdent = 2)
}

whole <- function(x) {
  format(round(x), big.mark = ",", decimal.mark = ".", scientific = FALSE)
}

count_of <- function(count, noun) {
  paste0(whole(count), " ", noun, if (count != 1) "s")
}

time_text <- function(times) {
  sprintf("%.10g", ifelse(times < 10, signif(times, 3), round(times, 2)))
}

decimals <- function(x, digits) {
  # Adding zero turns a rounded -0 into 0.
  format(sprintf("%.*f", digits, round(x, digits) + 0), justify = "right")
}

estimate_text <- function(row, digits) {
  shown <- trimws(decimals(c(row$estimate, row$conf.low, row$conf.high), digits))
  sprintf("%s (%s to %s)", shown[1], shown[2], shown[3])
}

p_text <- function(p) {
  if (p < 0.001) "one-sided p < 0.001" else sprintf("one-sided p = %.3f", p)
}
