# The calculator's page. Every label goes in as a tag's child or attribute, which Shiny escapes.

keeping <- paste(
  "The page's address holds these values, so a bookmark or a link keeps them.",
  "So does this browser's history."
)

app_page <- function(form, title) {
  tags <- shiny::tags
  page <- shiny::tagList(
    tags$head(
      tags$title(title),
      tags$meta(name = "viewport", content = "width=device-width, initial-scale=1"),
      tags$link(rel = "icon", href = "data:,"),
      shiny::includeCSS(system.file("app.css", package = "dslr")),
      shiny::includeScript(system.file("app.js", package = "dslr"))
    ),
    tags$header(tags$h1(title), tags$p(class = "research", form$research)),
    tags$main(
      tags$section(
        class = "patient",
        tags$h2("Patient"),
        unname(Map(app_field, form$fields, seq_along(form$fields))),
        labelled_input("time", form$time, text_input(TRUE, value = form$time$value))
      ),
      tags$section(
        class = "result",
        tags$h2("Result"),
        tags$p(class = "problem offline", "The connection was lost. Reload the page."),
        tags$p(class = "prompt waiting", role = "status", "Waiting for the new result."),
        shiny::uiOutput("words", `aria-live` = "polite", `aria-atomic` = "true"),
        shiny::uiOutput("figures", `aria-live` = "off"),
        tags$h2(class = "about", "About these numbers"),
        tags$ul(class = "about", lapply(form$notes, tags$li)),
        tags$p(class = "keep", tags$button(type = "button", id = "print", "Print"), keeping),
        if (length(c(form$warnings, form$technical)) > 0) {
          tags$details(
            tags$summary("For the statistician"),
            tags$div(id = "warnings", notices(form$warnings)),
            tags$ul(lapply(form$technical, tags$li))
          )
        }
      )
    )
  )
  structure(page, lang = "en")
}

# Every field starts blank: a default that nobody changed would pass for the patient's own value.
app_field <- function(field, place) {
  tags <- shiny::tags
  control <- if (field$kind == "choice") {
    options <- Map(tags$option, unname(field$choices), value = seq_along(field$choices))
    tags$select(tags$option(value = "", "Choose"), unname(options))
  } else {
    text_input(field$unsigned)
  }
  unknown <- if (field$optional) {
    tags$label(class = "unknown", tags$input(
      id = paste0("unknown", place), type = "checkbox", autocomplete = "off",
      `aria-label` = paste0(field$label, ": not known"), `data-name` = paste0(field$label, "?")
    ), "Not known")
  }
  labelled_input(paste0("field", place), field, control, unknown)
}

# A browser's own number field can drop a typed comma in silence, and read 1,5 as 15.
text_input <- function(unsigned, ...) {
  shiny::tags$input(type = "text", inputmode = if (unsigned) "decimal", maxlength = 200, ...)
}

labelled_input <- function(id, field, control, ...) {
  hint <- if (nzchar(field$hint)) paste0(id, "-hint")
  shiny::div(
    class = "field",
    shiny::tags$label(`for` = id, field$label),
    shiny::tagAppendAttributes(
      control,
      id = id, autocomplete = "off", `data-name` = field$label,
      `aria-describedby` = paste(c(hint, paste0(id, "-problem")), collapse = " ")
    ),
    shiny::div(
      if (!is.null(hint)) shiny::tags$small(id = hint, field$hint), ...,
      shiny::tags$small(id = paste0(id, "-problem"), class = "fault")
    )
  )
}

notices <- function(texts, class = "caution") {
  lapply(texts, shiny::p, class = class)
}

# `turn` names the inputs that were answered, so that the page knows whether they still stand.
app_words <- function(result, form, turn) {
  tags <- shiny::tags
  problem <- function(text, id) tags$p(class = "problem", `data-input` = id, text)
  ids <- c(names(result$problems), "")[seq_along(result$problems)]
  blank <- if (length(result$blank) > 0) paste0("Please fill in: ", toString(result$blank), ".")
  tags$div(
    `data-turn` = turn,
    unname(Map(problem, result$problems, ids)), notices(blank, "prompt"),
    if (length(result$shown) > 0) tags$p(class = "shown", paste(result$shown, collapse = "; ")),
    notices(result$cautions),
    lapply(unname(result$states), state_paragraphs),
    if (!is.null(result$states)) notices(form$cautions)
  )
}

state_paragraphs <- function(state) {
  tags <- shiny::tags
  verdict <- function(kind, text) tags$p(class = paste("lead", kind), text)
  tags$div(
    class = "state",
    unname(Map(verdict, state$verdicts$kind, state$verdicts$text)),
    tags$p(paste(state$sentences, collapse = " "))
  )
}
