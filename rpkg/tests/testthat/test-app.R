skip_without_python()
local_brief_training()
skip_if_not_installed("shiny")

# The result's text after each set of inputs in turn.
app_texts <- function(fit, ...) {
  steps <- list(...)
  seen <- new.env()
  shiny::testServer(dsl_app(fit), {
    for (step in steps) {
      do.call(session$setInputs, step)
      html <- paste(session$getOutput("words")$html, session$getOutput("figures")$html)
      seen$texts <- c(seen$texts, gsub("\\s+", " ", gsub("<[^>]*>", " ", html)))
    }
  })
  seen$texts
}

expect_counts <- function(text, fit, patient, time) {
  counts <- round(100 * predict_survival(fit, patient, time)$estimate)
  words <- sprintf("about %d would be event-free with drug = 0 and %d with", counts[1], counts[2])
  testthat::expect_match(text, words, fixed = TRUE)
}

test_that("a fit saved without data gives the numbers of predict_survival(), and goes on", {
  fit <- toy_fit()
  path <- withr::local_tempfile()
  save_dsl(fit, path, data = FALSE)
  filled <- list(field1 = "70", field2 = "1.5", field3 = "2", field4 = "3", time = "45")
  texts <- app_texts(
    load_dsl(path), list(time = "90"), filled, list(field1 = "7000"), list(field1 = list(1, 2)),
    list(field1 = "50", time = "91"), list(time = "90")
  )
  expect_match(texts[1], "Please fill in: age, marker, smoker, stage.", fixed = TRUE)
  patient <- data.frame(age = 70, marker = 1.5, smoker = TRUE, stage = "III")
  expect_counts(texts[2], fit, patient, 45)
  expect_match(texts[3], "7000 is too far")
  expect_match(texts[4], "Please fill in: age.", fixed = TRUE)
  expect_match(texts[5], "up to 90")
  expect_false(any(grepl("100 patients", texts[3:5])))
  expect_counts(texts[6], fit, transform(patient, age = 50), 90)
  expect_identical(app_texts(fit, filled), texts[2])
})

test_that("the inputs of a term that only R computes are its columns", {
  risk <- function(age, smoker) (age / 10)^1.5 + 3 * (smoker %in% "TRUE")
  late <- function(stage) as.integer(stage) > 1
  trial <- toy_with(stage = factor(stage, c("III", "I", "II")))
  fit <- toy_fit(trial, Surv(time, status) ~ risk(age, smoker) + late(stage))
  texts <- app_texts(
    fit, list(field1 = "70", field2 = "2", field3 = "1", time = "60"), list(field1 = "700"),
    list(field1 = "-1")
  )
  expect_match(texts[1], "age: 70; smoker: TRUE; stage: III", fixed = TRUE)
  expect_match(texts[1], "does not know which values age had")
  expect_counts(texts[1], fit, data.frame(age = 70, smoker = TRUE, stage = "III"), 60)
  expect_match(texts[2], "far outside")
  expect_match(texts[3], "undefined")
})

test_that("it takes no modifiers, one modifier, imputed data and values that are not known", {
  none <- toy_fit(modifiers = character())
  text <- app_texts(none, list(time = "60"))
  expect_counts(text, none, toy_trial()[1, ], 60)
  expect_match(text, "no modifiers")

  gaps <- toy_with(age = replace(age, 1:30, NA), stage = replace(stage, 21:60, NA))
  fit <- with_data_warning(toy_fit(gaps, Surv(time, status) ~ age + stage), "missing values")
  text <- app_texts(fit, list(unknown1 = TRUE, field2 = "4", time = "60"))
  expect_counts(text, fit, data.frame(age = NA, stage = NA), 60)

  sets <- lapply(1:2, function(set) toy_with(age = replace(age, 1:30, age[30 * set + 1:30])))
  fit <- toy_fit(sets, modifiers = "age")
  expect_counts(app_texts(fit, list(field1 = "66", time = "60")), fit, data.frame(age = 66), 60)
})

test_that("a stored fit of format 2 answers for every arm and state", {
  fit <- readRDS(test_path("fixtures", "format-2-study.rds"))$fit
  text <- app_texts(fit, list(field1 = "60", time = "4"))
  counts <- regmatches(text, gregexpr("[0-9]+(?= would [a-z -]+ 95%)", text, perl = TRUE))[[1]]
  expected <- 100 * predict_survival(fit, data.frame(age = 60), 4)$estimate
  expect_length(counts, 9)
  expect_lt(max(abs(as.numeric(counts) - expected)), 0.67)
  expect_equal(colSums(matrix(as.numeric(counts), 3)), rep(100, 3))
})

test_that("it refuses what it cannot show", {
  expect_input_error(dsl_app(toy_trial()), "`fit`")
  expect_input_error(dsl_app(toy_fit(), level = 95), "`level`")
  expect_input_error(dsl_app(toy_fit(), title = NA), "`title`")
  expect_input_error(dsl_app(readRDS(test_path("fixtures", "format-1.rds"))$fit), "Fit again")
})
