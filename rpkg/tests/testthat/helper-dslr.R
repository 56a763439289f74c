skip_without_python <- local({
  status <- NULL
  function() {
    status <<- if (is.null(status)) dslr_status() else status
    testthat::skip_if_not(status$ready, status$problem)
  }
})

# For a file that tests what is read, said and drawn, and not how well a model learns.
local_brief_training <- function(frame = parent.frame()) {
  bridge()
  patches <- reticulate::import("runpy")$run_path(testthat::test_path("brief_training.py"))$start()
  withr::defer(patches$close(), frame)
}

# A small trial in which the drug helps older patients.
toy_trial <- function(n = 200) {
  withr::with_seed(1, {
    age <- round(stats::rnorm(n, 60, 9))
    drug <- stats::rbinom(n, 1, 0.5)
    death <- stats::rexp(n, exp((age - 60) / 20 - drug * (age > 60)) / 100)
    censoring <- stats::runif(n, 50, 300)
    data.frame(
      time = ceiling(pmin(death, censoring)), status = as.integer(death <= censoring), drug, age,
      marker = round(stats::rlnorm(n), 2) + 0.01, smoker = stats::runif(n) < 0.4,
      stage = sample(c("I", "II", "III"), n, replace = TRUE)
    )
  })
}

toy_fit <- function(data = toy_trial(),
                    formula = Surv(time, status) ~ age + marker + smoker + stage,
                    treatment = "drug", times = c(30, 60, 90), folds = 2, seed = 1,
                    repeats = 1, ...) {
  dsl(formula, data, treatment, times = times, folds = folds, seed = seed, repeats = repeats, ...)
}

# The toy trial with some columns replaced.
toy_with <- function(...) {
  trial <- toy_trial()
  changes <- eval(substitute(list(...)), trial, parent.frame())
  trial[names(changes)] <- changes
  trial
}

# Whether two fits have the same scores and the same effects.
expect_same_fit <- function(fit, reference = toy_fit()) {
  testthat::expect_equal(unname(pseudo_outcomes(fit)), unname(pseudo_outcomes(reference)))
  testthat::expect_equal(unname(predict(fit)), unname(predict(reference)), tolerance = 1e-6)
}

# A term must act as the columns that R's own model frame makes of it.
expect_term_as_in_r <- function(term, portable) {
  trial <- toy_trial()
  formula <- eval(bquote(Surv(time, status) ~ .(term)), parent.frame())
  fit <- toy_fit(trial, formula)
  values <- stats::model.frame(formula[-2], trial)[[1]]
  columns <- if (is.matrix(values)) as.data.frame(unclass(values)[, , drop = FALSE]) else values
  expanded <- data.frame(trial[1:3], x = columns)
  testthat::expect_identical(length(fit$r_terms) == 0, portable, label = deparse1(term))
  by_hand <- toy_fit(expanded, Surv(time, status) ~ .)
  testthat::expect_equal(
    predict(fit, trial[c(9, 2), ]), predict(by_hand, expanded[c(9, 2), ]),
    tolerance = 1e-5, label = deparse1(term)
  )
}

skip_without_pandoc <- function() {
  testthat::skip_if_not_installed("rmarkdown")
  testthat::skip_if_not(rmarkdown::pandoc_available())
}

expect_input_error <- function(code, pattern) {
  testthat::expect_error(code, pattern, class = "dslr_input_error")
}

# The value of `code`, which must raise this warning.
with_data_warning <- function(code, pattern) {
  testthat::expect_warning(value <- code, pattern, class = "dslr_data_warning")
  value
}

# Runs code in a new R session that has dslr attached, and returns its output and exit status.
run_session <- function(code, env = character(), arguments = character()) {
  testthat::skip_if_not_installed("processx")
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(c("library(dslr)", deparse(code)), script)
  libraries <- paste(.libPaths(), collapse = .Platform$path.sep)
  processx::run(
    file.path(R.home("bin"), "Rscript"), c("--vanilla", script, arguments),
    env = c("current", R_LIBS = libraries, R_TESTS = "", env), timeout = 240,
    error_on_status = FALSE, stderr_to_stdout = TRUE, cleanup_tree = TRUE
  )
}

expect_session_passes <- function(code, ...) {
  result <- run_session(code, ...)
  testthat::expect(identical(result$status, 0L), result$stdout)
  invisible(result$stdout)
}

printed <- function(x) {
  gsub(" +", " ", paste(utils::capture.output(print(x)), collapse = " "))
}

expect_shows <- function(x, ...) {
  testthat::expect_match(printed(x), sprintf(...), fixed = TRUE)
}
