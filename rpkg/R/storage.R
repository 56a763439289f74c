#' Save and load a fit
#'
#' Writes one versioned file that R and Python both open. Loading runs no code from the file, and a
#' failed save leaves the old file as it was. [saveRDS()] works too, for R alone.
#'
#' **A full fit holds patient rows**: covariates, outcomes, treatment and scores. That is true of
#' the R object, of an `.rds`, and of this file unless `data = FALSE`. Guard it as you do the data.
#'
#' @section Terms that only R can compute:
#' The file stores no R code. A term that it cannot describe, such as a call to your own function,
#' becomes a plain column under the term's name, which new data must then supply.
#'
#' @inheritParams average_effect
#' @param path The file.
#' @param data `FALSE` leaves out every patient-level row. Such a fit still predicts for new data,
#'   but cannot answer questions about its own patients, such as [average_effect()].
#' @return `save_dsl()` returns `path` invisibly, and `load_dsl()` the fit.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' path <- tempfile(fileext = ".dslr")
#' save_dsl(fit, path, data = FALSE)
#' predict(load_dsl(path), trial[1:2, ])
#' @export
save_dsl <- function(fit, path, data = TRUE) {
  core("save", fit = check_fit(fit), path = file_path(path), data = data)
  if (length(fit$r_terms) > 0) {
    message(
      "The file holds no R code, so new data must supply these as columns: ",
      backticked(unlist(lapply(fit$r_terms, `[[`, "columns"))), ". saveRDS() has no such limit."
    )
  }
  invisible(path)
}

#' @rdname save_dsl
#' @export
load_dsl <- function(path) {
  core("load", path = file_path(path))
}

file_path <- function(path) {
  if (!is_string(path)) {
    stop_input("`path` must be the name of one file.")
  }
  path.expand(path)
}
