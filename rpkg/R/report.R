#' Write a fit up as one document
#'
#' The first page gives the findings in sentences: the effect at the main time on the absolute and
#' hazard scales, every state, whether it differs between patients, and what limits the conclusion.
#' Figures, example patients, validation, sensitivity analyses and a methods paragraph follow, with
#' the long tables in an appendix. It needs rmarkdown and pandoc.
#'
#' A fit with a known probability of treatment, such as `propensity_model = 0.5`, is reported as a
#' randomised trial, without E-values. So is one whose probabilities are all simple fractions.
#'
#' The document holds no training patient's row, but it does count small groups. Names and labels
#' from the data appear as they are typed, and are never read as HTML, Markdown or code.
#'
#' @inheritParams average_effect
#' @param file Where to write: a name that ends in `.html` for one self-contained page, or in
#'   `.docx` for Word. If writing fails, a file that is already there stays as it was.
#' @param times Some of the fit's times, for the tables; by default up to five. The last is the main
#'   time, which by default is the last at which a fifth of each arm is at risk.
#' @param by The subgroups of the forest plot: covariates' names, or a list of groupings named by
#'   their headings.
#' @param newdata Up to six patients to show. By default a typical one, at a low and a high value of
#'   the leading modifier.
#' @return `file`, invisibly.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- transform(subset(survival::colon, etype == 2 & rx != "Lev"), years = time / 365.25)
#' fit <- dsl(Surv(years, status) ~ age + sex + node4, trial, "rx", times = 1:5, seed = 1)
#' dsl_report(fit, tempfile(fileext = ".html"))
#' @export
dsl_report <- function(fit, file, times = NULL, target = "all", level = 0.95, by = NULL,
                       newdata = NULL) {
  if (!check_fit(fit)$has_data) {
    stop_input("The report needs the training patients, and this fit was saved without them.")
  }
  format <- report_format(file)
  folder <- tempfile("report")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  warned <- fit$warnings
  parts <- withCallingHandlers(
    report_parts(fit, times, target, level, by, newdata),
    dslr_data_warning = function(caught) {
      if (conditionMessage(caught) %in% warned) tryInvokeRestart("muffleWarning")
      warned <<- union(warned, conditionMessage(caught))
    }
  )
  text <- report_text(parts, warned, exhibits(folder, format))
  replace_file(path.expand(file), convert_markdown(text, folder, format))
  invisible(file)
}

report_format <- function(file) {
  if (!is_string(file) || !tolower(tools::file_ext(file)) %in% c("html", "htm", "docx")) {
    stop_input('`file` must be the name of one file that ends in ".html" or ".docx".')
  }
  if (!dir.exists(dirname(path.expand(file))) || dir.exists(file)) {
    stop_input("Cannot write to ", file, ": its folder does not exist, or it is a folder itself.")
  }
  if (!requireNamespace("rmarkdown", quietly = TRUE) || !rmarkdown::pandoc_available()) {
    stop_input("dsl_report() needs the package rmarkdown, and pandoc, which comes with RStudio.")
  }
  if (tolower(tools::file_ext(file)) == "docx") "docx" else "html"
}

replace_file <- function(target, source) {
  draft <- tempfile(".dslr-", dirname(target))
  on.exit(unlink(draft))
  if (!suppressWarnings(file.copy(source, draft) && file.rename(draft, target))) {
    stop_input("Cannot write to ", target, ". Check that it may be changed and is not open.")
  }
}

# Everything that the report shows, computed first so that an input error stays one.
report_parts <- function(fit, times, target, level, by, newdata) {
  report <- summary(fit, level = level, times = times, target = target)
  if (!is.null(report$absent)) {
    stop_input("There are no estimates to report: ", report$absent)
  }
  ask <- function(name, ...) core(name, fit = fit, target = target, level = level, ...)
  findings <- ask("findings", times = as_times(times, fit$time_unit))
  shown <- union(report$effect$time, findings$time)
  if (length(shown) > length(unique(report$effect$time))) {
    report <- summary(fit, level = level, times = shown, target = target)
  }
  shown <- sort(shown)
  one_population <- if (target == "treated" && length(fit$study$arms) > 2) "all" else target
  chart <- function(...) autoplot(fit, ...)
  forests <- lapply(fit$study$arms[-1], function(arm) {
    chart("forest", target = target, level = level, time = findings$time, by = by, arm = arm)
  })
  checks <- diagnose(fit)
  list(
    report = report, findings = findings, checks = checks,
    arm_names = stats::setNames(
      c(fit$arm_names, fit$study$arms)[seq_along(fit$study$arms)], fit$study$arms
    ),
    baseline = core("baseline", fit = fit),
    curves = adjusted_survival(fit, level = level, target = one_population, times = shown),
    examples = example_parts(fit, newdata, findings$time, level),
    sensitivity = if (!findings$randomised) {
      effect_sensitivity(fit, target, level = level, times = shown)
    },
    methods = ask("methods", randomised = findings$randomised),
    figures = list(
      curves = chart("survival", target = one_population, level = level),
      effect = chart("average", target = target, level = level),
      forests = forests,
      calibration = if (length(modifiers_of(fit)) > 0) {
        tryCatch(chart("calibration", level = level), dslr_input_error = function(error) NULL)
      },
      tipping = if (!is.null(report[["hazard"]])) {
        chart("tipping", time = findings$time, level = level)
      },
      overlap = if (!findings$randomised) chart("overlap"),
      balance = if (nrow(checks$balance) > 0) chart("balance")
    )
  )
}

# A fit that holds no curves for the arms has no examples, unless they were asked for.
example_parts <- function(fit, newdata, time, level) {
  if (length(modifiers_of(fit)) == 0 && is.null(newdata)) {
    return(NULL)
  }
  patients <- if (is.null(newdata)) {
    core("example_patients", fit = fit)
  } else {
    prepare_newdata(fit, newdata)
  }
  chart <- tryCatch(
    core(
      "describe",
      fit = fit, unit = fit$time_unit, newdata = patients, time = time, level = level
    ),
    dslr_input_error = function(error) if (!is.null(newdata)) stop(error)
  )
  if (is.null(chart)) {
    return(NULL)
  }
  sentences <- core(
    "patient_sentences",
    fit = fit, newdata = patients, time = time, level = level
  )
  list(patients = patients, figure = draw_chart(chart), sentences = sentences)
}
