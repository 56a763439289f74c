skip_without_python()
trial <- toy_trial()
fit <- toy_fit(trial, Surv(time, status) ~ splines::ns(age, 2) + log(marker) * smoker + stage)

test_that("a saved file answers as the fit did", {
  file <- withr::local_tempfile()
  expect_identical(save_dsl(fit, file), file)
  loaded <- load_dsl(file)
  expect_identical(predict(loaded, trial), predict(fit, trial))
  expect_identical(average_effect(loaded), average_effect(fit))
  expect_identical(loaded$format, fit$format)
  expect_input_error(update(loaded, seed = 2), "no call")
})

test_that("a file without patients predicts, and says what it cannot answer", {
  file <- withr::local_tempfile()
  save_dsl(fit, file, data = FALSE)
  loaded <- load_dsl(file)
  expect_false(loaded$has_data)
  expect_identical(predict(loaded, trial), predict(fit, trial))
  expect_input_error(average_effect(loaded), "data = FALSE")
})

test_that("damaged, foreign and newer models are refused", {
  file <- withr::local_tempfile()
  expect_input_error(load_dsl(file), basename(file))
  writeBin(fit$bytes[1:500], file)
  expect_input_error(load_dsl(file), "damaged|truncated|cut short")
  saveRDS(fit, file)
  expect_input_error(load_dsl(file), "not a dslr model")

  newer <- fit
  newer$bytes[9] <- as.raw(99)
  predict(fit)
  expect_input_error(predict(newer), "newer|later")
})

test_that("questions to two fits in turn each get their own answer", {
  other <- toy_fit(seed = 2)
  first <- predict(other)
  expect_false(isTRUE(all.equal(predict(fit), first)))
  expect_identical(predict(other), first)
})

test_that("a fit carries nothing of its caller", {
  fit_beside <- function(secret) {
    shift <- 3
    helper <- function(x) atan(x + shift)
    cohort <- toy_with(name = rep(secret, 200))
    formula <- Surv(time, status) ~ age + helper(marker)
    fit <- do.call(dsl, list(formula, cohort, "drug", folds = 2, seed = 1))
    serialize(fit, NULL)
  }
  stored <- fit_beside(paste0("confi", "dential"))
  expect_length(grepRaw("confidential", stored), 0)
  expect_lt(length(stored), length(unserialize(stored)$bytes) + 20000)
})

test_that("the .rds of every format so far still gives its answers", {
  for (format in seq_len(fit$format)) {
    frozen <- readRDS(test_path("fixtures", sprintf("format-%d.rds", format)))
    expect_equal(frozen$fit$format, format)
    expect_equal(predict(frozen$fit, frozen$newdata), frozen$predict, tolerance = 1e-5)
    expect_equal(average_effect(frozen$fit)$estimate, frozen$average_effect, tolerance = 1e-5)
    expect_output(print(frozen$fit), "treatment")
  }
})

# Format 1 has no such files.
frozen_since_format_2 <- function(kind) {
  lapply(sprintf("format-%d-%s.rds", 2:fit$format, kind), function(name) {
    readRDS(testthat::test_path("fixtures", name))
  })
}

test_that("a saved fit with several arms and competing risks still gives its answers", {
  studies <- frozen_since_format_2("study")
  expect_equal(vapply(studies, function(frozen) frozen$fit$format, 0), 2:fit$format)
  for (frozen in studies) {
    for (i in seq_along(frozen$questions)) {
      question <- frozen$questions[[i]]
      # Some of the new patients are outliers.
      given <- suppressWarnings(eval(question, frozen), "dslr_data_warning")
      answer <- frozen$answers[[i]]
      # A table may gain columns.
      if (is.data.frame(answer)) given <- given[names(answer)]
      expect_equal(given, answer, tolerance = 1e-5, label = deparse1(question))
    }
    expect_output(print(frozen$fit), "relapse")
  }
})

test_that("a saved rule still assigns the same arms, and prints the same", {
  for (frozen in frozen_since_format_2("rule")) {
    expect_identical(predict(frozen$rule, frozen$newdata), frozen$predict)
    expect_identical(predict(frozen$rule), frozen$assigned)
    expect_identical(utils::capture.output(print(frozen$rule)), frozen$printed)
  }
})
