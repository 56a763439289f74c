#' Print or summarise a fit
#'
#' `print()` says how the data were read: the arms, each value of the event with its role, and the
#' rows left out. It then gives the average effect at a few times, on every state under competing
#' risks; whether the effect differs between patients; and what the fit warned of. `summary()` adds
#' risk ratios, hazard ratios and the test of modification on their scale, the number needed to
#' treat, the difference in restricted mean survival time (RMST), the targeting test of
#' [effect_ranking()], each arm's effective size and the fit's settings.
#'
#' The effect is said to differ between patients when the test of `"any"` in [effect_modification()]
#' has a p-value below 0.05. Without Python, or for a fit saved without patients, both show what
#' they can and say why the estimates are missing.
#'
#' @inheritParams average_effect
#' @param object A fit from [dsl()].
#' @param x A fit, or its summary.
#' @param ... Must be empty for `summary()`, and is ignored by `print()`.
#' @param times Some of the fit's times. By default up to five.
#' @return `summary()` returns a list with the fit's `study`, `settings` and `warnings`, and the
#'   tables `effect`, `ratio`, `hazard`, `nnt`, `rmst`, `modification`, `hazard_modification`,
#'   `calibration`, `ranking` and `effective_sample_size`; with competing risks also `states`,
#'   `hazard_states`, `rmst_states` and `nnt_states`. Differences are proportions. In `nnt` a
#'   negative number is for one more patient harmed. Where `through.infinity` is `TRUE`, the
#'   effect's interval spans 0, and the number's runs from `conf.low` up through infinity to
#'   `conf.high`.
#'   `print()` returns `x` invisibly.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' fit
#' summary(fit, level = 0.9)
#' @export
summary.dsl_fit <- function(object, ..., level = 0.95, times = NULL, target = "all") {
  refuse_extra_arguments(...)
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    stop_input("`level` must be a number above 0 and below 1.")
  }
  report <- report_on(object, level, as_times(times, object$time_unit), target, full = TRUE)
  if (is.null(report$models)) {
    report$models <- object$models
  }
  structure(c(report, object["settings"]), class = "summary.dsl_fit")
}

#' @rdname summary.dsl_fit
#' @export
print.dsl_fit <- function(x, ...) {
  writeLines(report_lines(report_on(x)))
  invisible(x)
}

#' @rdname summary.dsl_fit
#' @export
print.summary.dsl_fit <- function(x, ...) {
  writeLines(report_lines(as_current_summary(x)))
  invisible(x)
}

# The facts that the R object holds, with either the estimates or the reason for their absence.
report_on <- function(fit, level = 0.95, times = NULL, target = "all", full = FALSE) {
  estimates <- if (fit$has_data) {
    tryCatch(
      dotted_parts(core(
        "headline",
        fit = fit, level = level, times = times, target = target, full = full
      )),
      dslr_setup_error = function(error) list(absent = "Python is not ready. See dslr_status()."),
      dslr_input_error = function(error) {
        # A fault in the user's own arguments is no reason to show less.
        if (!is.null(times) || !identical(target, "all")) stop(error)
        list(absent = conditionMessage(error))
      }
    )
  } else {
    list(absent = "the fit was saved without patients. It still predicts for new data.")
  }
  facts <- list(
    study = fit$study, method = fit$settings$method, covariates = fit$covariates,
    times = fit$times, warnings = fit$warnings, level = level, target = target,
    time_unit = c(fit[["labels"]][["time"]], fit$time_unit)[1],
    reading = fit$reading, notes = fit$notes, event_name = fit$event_name,
    labels = as.list(fit[["labels"]]), modifiers = modifiers_of(fit)
  )
  c(facts, estimates)
}

report_lines <- function(report) {
  c(
    study_lines(report),
    "",
    if (is.null(report$absent)) {
      utils::head(unlist(lapply(report$study$arms[-1], comparison_lines, report)), -1)
    } else {
      wrap(paste("No estimates to show:", report$absent))
    },
    if (!is.null(report$settings)) wrap(settings_text(report$settings, report$models)),
    if (length(report$warnings) > 0) c("", wrap(paste("Warning:", report$warnings)))
  )
}

arm_lines <- function(report) {
  study <- report$study
  values <- study$arms
  for (label in Filter(function(one) one[1] == study$treatment, study$value_labels)) {
    values[study$arms == label[2]] <- sprintf('%s "%s"', label[2], label[3])
  }
  arms <- sprintf(
    "  %s %s = %s  %s patients, %s events", c("control:", rep("treated:", length(study$arms) - 1)),
    labelled(report, study$treatment), format(values), whole(study$patients),
    whole(study$events)
  )
  if (has_competing(report)) {
    arms <- paste0(arms, ", ", whole(study$competing_events), " competing")
  }
  if (!is.null(report$effective_sample_size)) {
    arms <- paste0(arms, ", effective size ", whole(report$effective_sample_size$effective))
  }
  c(arms[-1], arms[1])
}

study_lines <- function(report) {
  study <- report$study
  ends <- unique(time_text(range(report$times)))
  facts <- c(
    count_of(length(report$covariates), "covariate"),
    if (length(report$modifiers) < length(report$covariates)) {
      sprintf("%s %s", count_of(length(report$modifiers), "modifier"), modifier_list(report))
    },
    sprintf("%s (%s)", count_of(length(report$times), "time"), paste(ends, collapse = " to ")),
    if (!is.null(study$weights)) paste("weighted by", study$weights),
    if (!is.null(study$cluster)) paste("clustered by", study$cluster)
  )
  response <- toString(c(study[["entry"]], study$time, study$event))
  c(
    sprintf("Deep Survival Learner (%s) for Surv(%s)", report$method, response),
    arm_lines(report),
    wrap(c(reading_lines(report), paste(facts, collapse = "; "), report$notes), indent = 2)
  )
}

# A fit that an earlier release saved has only the count of the rows left out.
reading_lines <- function(report) {
  if (is.null(report$reading)) {
    return(paste(count_of(report$study$left_out, "row"), "left out"))
  }
  report$reading
}

labelled <- function(report, names) {
  own <- report$labels[!names(report$labels) %in% c("event", "competing", "time")]
  vapply(names, function(name) c(own[[name]], name)[1], "", USE.NAMES = FALSE)
}

modifier_list <- function(report) {
  paste0("(", toString(labelled(report, report$modifiers), width = 200), ")")
}

has_competing <- function(report) {
  length(report$study[["competing"]]) > 0
}

# What is known of one arm against the control, and then a blank line.
comparison_lines <- function(arm, report) {
  several <- length(report$study$arms) > 2
  own <- function(part) if (several && is.data.frame(part)) part[part$arm == arm, ] else part
  medians <- report[["medians"]]
  report <- lapply(report, own)
  report$medians <- medians[match(c(arm, report$study$arms[1]), medians$arm), ]
  c(
    if (several) sprintf("%s against %s", arm, report$study$arms[1]),
    effect_lines(report), "", heterogeneity_lines(report), ""
  )
}

effect_lines <- function(report) {
  states <- if (has_competing(report)) by_state(report$states) else list(event = report$effect)
  ratios <- list("risk ratio" = report$ratio, "hazard ratio" = report[["hazard"]])
  tables <- Map(function(table, state) {
    title <- sprintf("%s%s, in percentage points:", report$words[[state]]$effect, report$population)
    c(wrap(title), effect_table(table, report, if (state == "event") ratios))
  }, states, names(states))
  c(
    unlist(tables, use.names = FALSE),
    if (!is.null(report$whole_curve)) {
      p <- p_text(report$whole_curve$p.value)
      paste0("Test of no effect at any of the fit's times: ", p, ".")
    },
    if (!is.null(report$rmst)) {
      wrap(c(hazard_lines(report), nnt_lines(report), rmst_lines(report), median_lines(report)))
    },
    if (!is.null(report$later)) wrap(report$later)
  )
}

by_state <- function(table) {
  split(table, factor(table$state, unique(table$state)))
}

effect_table <- function(effect, report, ratios) {
  interval <- paste(decimals(100 * effect$conf.low, 1), "to", decimals(100 * effect$conf.high, 1))
  ratios <- Filter(Negate(is.null), ratios)
  columns <- list(
    c(c(report$time_unit, "time")[1], time_text(effect$time)),
    c("estimate", decimals(100 * effect$estimate, 1)),
    c(sprintf("%g%% CI", 100 * report$level), interval)
  )
  if (!is.null(effect$p.value)) {
    columns <- c(columns, list(c("p", p_number(effect$p.value))))
  }
  columns <- c(columns, unname(Map(c, names(ratios), lapply(ratios, estimate_text, 2))))
  do.call(paste, c("", lapply(columns, format, justify = "right"), sep = "  "))
}

state_words <- function(report, states, kind) {
  vapply(report$words[states], `[[`, "", kind, USE.NAMES = FALSE)
}

# Of the states that have no column of hazard ratios.
hazard_lines <- function(report) {
  table <- report$hazard_states
  if (!is.null(table)) {
    table <- table[table$state != "event" & !is.na(table$estimate), ]
    name <- state_words(report, table$state, "hazard")
    sprintf("%s up to %s: %s", name, time_text(table$time), estimate_text(table, 2))
  }
}

# One cause's number would mislead without its competitor's.
nnt_lines <- function(report) {
  table <- if (has_competing(report)) report$nnt_states else report[["nnt"]]
  if (is.null(table)) {
    return(NULL)
  }
  table <- table[table$time == max(table$time), ]
  what <- ""
  if (has_competing(report)) {
    what <- sprintf(" (%s)", state_words(report, table$state, "state"))
  }
  sprintf("Number needed to treat at %s%s: %s", time_text(table$time), what, nnt_text(table))
}

rmst_table <- function(report) {
  if (is.null(report$rmst_states)) cbind(report[["rmst"]], state = "event") else report$rmst_states
}

rmst_lines <- function(report) {
  rmst <- rmst_table(report)
  estimate <- estimate_text(rmst, time_digits(rmst$time))
  if (isTRUE(grepl("^[[:alpha:]]+$", report$time_unit))) {
    estimate <- paste(estimate, report$time_unit)
  }
  name <- state_words(report, rmst$state, "rmst")
  sprintf("%s up to %s: %s", name, time_text(rmst$time), estimate)
}

median_lines <- function(report) {
  medians <- report[["medians"]]
  if (is.null(medians) || all(is.na(medians$estimate))) {
    return(NULL)
  }
  columns <- c("estimate", "conf.low", "conf.high")
  table <- rbind(medians[columns], report[["median"]][columns])
  texts <- estimate_text(table, time_digits(max(report$times)))
  texts <- c(gsub("NA", "not reached", texts[1:2]), gsub("NA", "unknown", texts[3]))
  texts[is.na(table$estimate)] <- "not reached"
  sprintf(
    "Median time to %s: %s in %s, %s in %s%s",
    if (has_competing(report)) report$event_name else c(report$labels$event, "the event")[1],
    texts[1], medians$arm[1], texts[2], medians$arm[2],
    if (!is.na(table$estimate[3])) paste("; difference", texts[3]) else ""
  )
}

heterogeneity_lines <- function(report) {
  slope <- report$calibration
  ranking <- report$ranking
  c(
    test_lines(report, report$modification, "absolute"),
    if (!is.null(ranking)) {
      c(
        # Predictions that hardly vary give a slope whose interval runs to many digits.
        if (slope$std.error < 100) paste("  Calibration slope:", estimate_text(slope, 2)),
        sprintf(
          "  Targeting (RATE) at %s: %s points, one-sided %s", time_text(ranking$time),
          estimate_text(ranking, 1, 100), p_text(ranking$p.value)
        )
      )
    },
    if (!is.null(report$hazard_modification)) {
      test_lines(report, report$hazard_modification, "hazard ratio")
    }
  )
}

test_lines <- function(report, tests, scale) {
  verdict <- if (tests$p.value[1] < 0.05) "Evidence" else "No clear evidence"
  first <- sprintf(
    "%s of heterogeneity between patients (%s) on the %s scale.", verdict,
    p_text(tests$p.value[1]), scale
  )
  tests <- tests[-1, ]
  tests <- utils::head(tests[order(tests$p.value), ], 3)
  tests <- tests[tests$p.value < 0.05, ]
  each <- sprintf(
    "%s (%s, adjusted %s)", labelled(report, tests$term), p_text(tests$p.value),
    p_number(tests$p.adjusted)
  )
  signs <- paste0("Strongest signs: ", toString(each), ".")
  c(wrap(first), if (nrow(tests) > 0) wrap(signs, indent = 2))
}

settings_text <- function(settings, models) {
  models <- unlist(models)
  roles <- vapply(unique(models), function(one) {
    paste(names(models)[models == one], collapse = " and ")
  }, "")
  sprintf(
    "Models: %s%s folds%s; seed %.0f.",
    paste(sprintf("%s, %s; ", roles, names(roles)), collapse = ""),
    settings$folds,
    if (isTRUE(settings$repeats > 1)) paste(",", settings$repeats, "repeats") else "",
    as.double(settings$seed)
  )
}
