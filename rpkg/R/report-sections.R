# The report's text, as lines of Markdown. `show` is from exhibits().

report_text <- function(parts, warnings, show) {
  parts$arm_of <- function(table) {
    if (length(parts$arm_names) > 2) unname(parts$arm_names[table$arm])
  }
  parts$interval <- sprintf("(%g%% CI)", 100 * parts$report$level)
  parts$time <- paste0("Time", sprintf(" (%s)", parts$report$time_unit))
  c(
    "---", "title: The effect of treatment over time", "lang: en", "---", "",
    findings_section(parts$findings),
    page_break(),
    effect_section(parts, show),
    subgroups_section(parts, show),
    examples_section(parts, show),
    validation_section(parts, show),
    sensitivity_section(parts, show),
    methods_section(parts$methods),
    appendix(parts, warnings, show)
  )
}

findings_section <- function(findings) {
  c(
    heading("Findings"), paragraphs(findings$opening),
    heading("The average effect", 3), paragraphs(findings$effects),
    heading("Does the effect differ between patients?", 3), paragraphs(findings$differences),
    heading("What limits the conclusion", 3), paragraphs(findings$limits, "- ")
  )
}

effect_section <- function(parts, show) {
  report <- parts$report
  competing <- has_competing(report)
  effects <- if (competing) report$states else report$effect
  # A state that is neither good nor bad has no number needed to treat.
  counted <- if (competing) effects$state %in% report$nnt_states$state else TRUE
  needed <- character(nrow(effects))
  needed[counted] <- nnt_text(if (competing) report$nnt_states else report[["nnt"]])
  arms <- parts$arm_of(effects)
  effect_name <- if (competing) "Effect" else report$words$event$effect
  c(
    heading("Average effect"),
    show$figure(parts$figures$curves, "Each arm's curves."),
    show$figure(parts$figures$effect, "The effect at each time."),
    show$table(
      paste0(
        "The effect on the absolute scale. A positive difference favours treatment",
        if (!all(counted)) ", except for either event, of which only one is wanted", "."
      ),
      left = 1 + competing + !is.null(arms),
      named(
        "Measure", if (competing) once(state_words(report, effects$state, "effect")),
        "Arm", arms, parts$time, time_text(effects$time),
        paste0(effect_name, ", points ", parts$interval), estimate_text(effects, 1, 100),
        paste("Number needed to treat", parts$interval), needed
      )
    ),
    show$table(
      "The event's risk ratio at each time and hazard ratio up to it, treated over control.",
      left = 1 + !is.null(arms),
      named(
        "Arm", parts$arm_of(report$ratio), parts$time, time_text(report$ratio$time),
        paste("Risk ratio", parts$interval), estimate_text(report$ratio, 2),
        paste("Hazard ratio", parts$interval),
        if (!is.null(report[["hazard"]])) estimate_text(report$hazard, 2)
      )
    ),
    paragraphs(paste0(sprintf("%s: ", parts$arm_of(rmst_table(report))), rmst_lines(report), "."))
  )
}

# Each label in its first row alone.
once <- function(labels) {
  ifelse(duplicated(labels), "", labels)
}

subgroups_section <- function(parts, show) {
  captions <- sprintf("%s by subgroup, at %s.", parts$arm_names[-1], parts$findings$when)
  c(heading("Subgroups"), unlist(Map(show$figure, parts$figures$forests, captions)))
}

examples_section <- function(parts, show) {
  patients <- parts$examples$patients
  if (is.null(patients)) {
    return(NULL)
  }
  differs <- vapply(patients, function(x) length(unique(x)) > 1, TRUE)
  listed <- utils::head(patients[order(!differs)], 12)
  values <- lapply(seq_len(nrow(listed)), function(row) {
    vapply(listed, function(x) if (is.na(x[row])) "missing" else format(x[row]), "")
  })
  said <- parts$examples$sentences
  stories <- tapply(said$text, said$row, paste, collapse = " ")
  rest <- ncol(patients) - ncol(listed)
  c(
    heading("Example patients"),
    show$table(
      paste0("The patients shown.", if (rest > 0) sprintf(" %d more values are left out.", rest)),
      c(
        named(" ", labelled(parts$report, names(listed))),
        stats::setNames(values, paste("Patient", seq_along(values)))
      )
    ),
    paragraphs(sprintf("Patient %d. %s", seq_along(stories), stories)),
    show$figure(parts$examples$figure, "Each patient's predicted curves.")
  )
}

validation_section <- function(parts, show) {
  if (is.null(parts$figures$calibration)) {
    return(NULL)
  }
  ranking <- parts$report$ranking
  c(
    heading("Validation"),
    paragraphs(paste(
      "Each patient's effect was predicted by models that never saw that patient. A calibration",
      "slope near 1 means that the predicted differences between patients have the right size, and",
      "near 0 that they are noise. This is internal validation only."
    )),
    show$figure(parts$figures$calibration, "Calibration of the predicted effects."),
    paragraphs(sprintf(
      "%sAt time %s, ranking patients by predicted effect gains %s points (RATE), one-sided %s.",
      paste0("", sprintf("%s: ", parts$arm_of(ranking))), time_text(ranking$time),
      estimate_text(ranking, 1, 100), p_text(ranking$p.value)
    ))
  )
}

sensitivity_section <- function(parts, show) {
  body <- c(
    show$figure(parts$figures$tipping, "Tipping points for informative censoring."),
    if (!is.null(parts$sensitivity)) confounding_table(parts, show)
  )
  if (length(body) > 0) c(heading("Sensitivity analyses"), body)
}

confounding_table <- function(parts, show) {
  table <- parts$sensitivity
  arms <- parts$arm_of(table)
  pair <- function(column, digits, factor = 1) {
    value <- factor * table[[column]]
    limit <- trimws(decimals(factor * table[[paste0(column, ".limit")]], digits))
    ifelse(is.na(value), "", sprintf("%s (%s)", decimals(value, digits), limit))
  }
  caption <- paste(
    "A confounder that was not measured. The robustness value is the share of the unexplained",
    "variation, in both the outcome and the treatment, that it must account for to bring the",
    "effect to 0. The E-value is the risk ratio that it must have with both. In brackets is what",
    "it takes for the interval to reach no effect."
  )
  show$table(caption, left = 1 + !is.null(arms), named(
    "Arm", arms, parts$time, time_text(table$time),
    "Effect, points", decimals(100 * table$estimate, 1),
    "Robustness value, %", pair("robustness.value", 1, 100), "E-value", pair("e.value", 2)
  ))
}

methods_section <- function(methods) {
  version <- utils::packageVersion("dslr")
  c(
    heading("Methods"),
    paragraphs(methods$text),
    paragraphs(sprintf("The report was made with dslr %s in %s.", version, R.version.string)),
    heading("References"),
    paragraphs(sprintf("[%d] %s", seq_along(methods$references), methods$references))
  )
}
