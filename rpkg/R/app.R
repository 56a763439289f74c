#' A calculator for one patient
#'
#' A Shiny app with one input for each modifier. It shows the patient's curve under each arm and, at
#' a chosen time, the result in words and as 100 people, with intervals. With competing risks it
#' shows every state. Its numbers are those of [predict_survival()], rounded so that they add up.
#'
#' It says when no patient was like this one or an arm is hardly seen there, when the fit found
#' no evidence that effects differ, and that it is for research. It lists the fit's warnings. A
#' blank input, or one far outside the data, gets a message and no result.
#'
#' The inputs are kept in the page's address, after its `#`, so a reload or a link restores them. A
#' browser leaves that part out of its requests, and so it reaches no server's log. The result
#' prints on one page.
#'
#' @section Hosting:
#' The app listens on the local machine unless [shiny::runApp()] is given another `host`. It loads
#' nothing from outside, and keeps no training patient's row. To host it, save the fit with
#' `save_dsl(fit, "model.dslr", data = FALSE)`, and put beside it an `app.R` that holds
#' `dslr::dsl_app(dslr::load_dsl("model.dslr"))`. The app has no login and no encryption of its own.
#'
#' @inheritParams average_effect
#' @param fit A fit from [dsl()] or [load_dsl()], with or without its data. Its `labels` name the
#'   inputs, the event and the unit of time.
#' @param title The page's heading.
#' @return A Shiny app. Print it, or give it to [shiny::runApp()], to start it.
#' @examplesIf interactive() && requireNamespace("shiny", quietly = TRUE)
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time / 365.25, status) ~ age + sex + node4, trial, "rx",
#'   times = 1:5, labels = list(event = "death", time = "years"), seed = 1
#' )
#' dsl_app(fit)
#' @export
dsl_app <- function(fit, level = 0.95, title = "Treatment calculator") {
  check_fit(fit)
  if (!requireNamespace("shiny", quietly = TRUE)) {
    stop_input("dsl_app() needs the package shiny. Install it.")
  }
  if (!is_string(title)) {
    stop_input("`title` must be one text.")
  }
  calculator <- new_calculator(fit, level)
  shiny::shinyApp(app_page(calculator$form, title), app_server(calculator))
}

new_calculator <- function(fit, level) {
  lean <- core("calculator_prepare", fit = fit, unit = fit$time_unit)
  lean$r_terms <- Filter(function(term) any(term$columns %in% lean$modifiers), fit$r_terms)
  types <- do.call(c, unname(lapply(lean$r_terms, `[[`, "types")))
  types <- types[!duplicated(names(types))]
  calculator <- list(
    fit = lean, level = level, types = types,
    sources = if (length(types) > 0) lapply(types, source_kind),
    computed = as.list(unlist(lapply(lean$r_terms, `[[`, "columns"), use.names = FALSE))
  )
  calculator$form <- ask_calculator(calculator, "form", level = level)
  calculator
}

source_kind <- function(type) {
  if (is.factor(type)) {
    return(as.list(levels(type)))
  }
  switch(typeof(type),
    logical = list("FALSE", "TRUE"),
    character = "text",
    "number"
  )
}

ask_calculator <- function(calculator, question, ...) {
  core(
    paste0("calculator_", question),
    fit = calculator$fit, sources = calculator$sources, computed = calculator$computed, ...
  )
}

app_server <- function(calculator) {
  force(calculator)
  function(input, output, session) {
    result <- shiny::reactive(calculate(calculator, input))
    output$words <- shiny::renderUI(app_words(result(), calculator$form, input$turn))
    output$figures <- shiny::renderUI(app_figures(result(), calculator$form))
  }
}

# Any failure becomes a message in place of the result, so that no earlier result stays on show.
calculate <- function(calculator, input) {
  places <- seq_along(calculator$form$fields)
  typed <- function(id) if (is_string(input[[id]])) input[[id]] else ""
  entries <- lapply(sprintf("field%d", places), typed)
  unknown <- lapply(sprintf("unknown%d", places), function(id) isTRUE(input[[id]]))
  time <- typed("time")
  tryCatch(
    {
      read <- ask_calculator(calculator, "read", entries = entries, unknown = unknown, time = time)
      if (is.null(read$patient)) read else c(read, answer_for(calculator, read))
    },
    dslr_input_error = function(error) list(problems = conditionMessage(error)),
    error = function(error) {
      message("The calculator failed: ", conditionMessage(error))
      list(problems = "No result could be computed for these values.")
    }
  )
}

answer_for <- function(calculator, read) {
  patient <- read$patient
  for (name in names(Filter(Negate(is.factor), calculator$types))) {
    if (!is.numeric(calculator$types[[name]])) {
      patient[[name]] <- as.vector(patient[[name]], typeof(calculator$types[[name]]))
    }
  }
  core(
    "calculator_answer",
    fit = calculator$fit, patient = prepare_newdata(calculator$fit, patient), time = read$time,
    level = calculator$level
  )
}
