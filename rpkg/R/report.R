#' Write a fit up as one document
#'
#' The first page says in plain words whether treatment helps, when, whom it helps or harms, and how
#' sure that is. The statistician's part follows: the patients, averages, subgroups, example
#' patients, validation, sensitivity analyses and a methods paragraph.
#'
#' A fit with a known probability of treatment, such as `propensity_model = 0.5`, is reported as a
#' randomised trial, without E-values. So is one whose probabilities are all simple fractions.
#'
#' The document holds no training patient's row, but it does count small groups. Names and labels
#' from the data appear as they are typed, and are never read as HTML, Markdown or code.
#'
#' @inheritParams average_effect
#' @param file Where to write: a name that ends in `.html` for one self-contained page, or in
#'   `.docx` for Word, which needs rmarkdown and pandoc. If writing fails, a file that is already
#'   there stays as it was.
#' @param times For the tables: any up to the fit's last, by default a few. The last is the main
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
  for_word <- is_word_file(file)
  page <- core(
    "report_page",
    fit = fit, times = as_times(times, fit$time_unit), target = target, level = level,
    by = named_groupings(by), newdata = prepare_newdata(fit, newdata),
    language = R.version.string, unit = fit$time_unit
  )
  folder <- tempfile("report")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  figures <- file.path(folder, names(page$charts))
  heights <- unlist(Map(save_chart, page$charts, figures))
  made <- file.path(folder, "report.html")
  html <- if (for_word) {
    with_widths(page$html, heights)
  } else {
    core("embed_figures", html = page$html, files = as.list(figures))
  }
  writeLines(enc2utf8(html), made, useBytes = TRUE)
  replace_file(path.expand(file), if (for_word) as_word(made) else made)
  invisible(file)
}

is_word_file <- function(file) {
  if (!is_string(file) || !tolower(tools::file_ext(file)) %in% c("html", "htm", "docx")) {
    stop_input('`file` must be the name of one file that ends in ".html" or ".docx".')
  }
  if (!dir.exists(dirname(path.expand(file))) || dir.exists(file)) {
    stop_input("Cannot write to ", file, ": its folder does not exist, or it is a folder itself.")
  }
  word <- tolower(tools::file_ext(file)) == "docx"
  if (word && !(requireNamespace("rmarkdown", quietly = TRUE) && rmarkdown::pandoc_available())) {
    stop_input("A Word report needs the package rmarkdown, and pandoc, which comes with RStudio.")
  }
  word
}

replace_file <- function(target, source) {
  draft <- tempfile(".dslr-", dirname(target))
  on.exit(unlink(draft))
  if (!suppressWarnings(file.copy(source, draft) && file.rename(draft, target))) {
    stop_input("Cannot write to ", target, ". Check that it may be changed and is not open.")
  }
}

# It returns the height in inches, which gives each panel, or each row, its room.
save_chart <- function(chart, file) {
  table <- chart$table
  each <- if (any(table$mark == "row")) 0.22 * (diff(range(table$y)) + 4) else 3
  height <- 1.3 + chart$diagonal + ceiling(nlevels(table$panel) / chart$columns) * each
  figure <- draw_chart(chart) + ggplot2::labs(caption = NULL)
  ggplot2::ggsave(file, figure, width = 8, height = height, dpi = 150, limitsize = FALSE)
  height
}

# So that a tall figure fits on Word's page.
with_widths <- function(html, heights) {
  for (name in names(heights)) {
    source <- sprintf('src="%s"', name)
    width <- sprintf('%s width="%.2fin"', source, 8 * min(0.78, 7.5 / heights[[name]]))
    html <- sub(source, width, html, fixed = TRUE)
  }
  html
}

as_word <- function(page) {
  made <- file.path(dirname(page), "report.docx")
  filter <- c("--lua-filter", system.file("word.lua", package = "dslr", mustWork = TRUE))
  rmarkdown::pandoc_convert(page, "docx", "html", made, options = filter)
  made
}
