# How the data were read, the checks of their behaviour, and other packages' containers.
skip_without_python()
local_brief_training()
trial <- toy_trial(300)
quick_fit <- function(data, formula = Surv(time, status) ~ age, ...) {
  toy_fit(data, formula, times = 60, ...)
}
reference <- quick_fit(trial)
cause <- trial$status * rep(c(1, 1, 2), 100)
states <- c("alive", "relapse", "death")

test_that("print() shows each value with its role, and the rows left out", {
  causes <- transform(trial, status = states[cause + 1], time = replace(time, 1, NA))
  fit <- with_data_warning(quick_fit(causes, event_value = "relapse", censored = "alive"), "Left")
  counts <- table(causes$status[-1])
  expect_shows(fit, "event: status = relapse (%d)", counts[["relapse"]])
  expect_shows(fit, "competing: status = death (%d)", counts[["death"]])
  expect_shows(fit, "censored: status = alive (%d)", counts[["alive"]])
  expect_shows(fit, "1 row left out (1 with missing `time`)")
})

test_that("two causes without censoring get their proportions, by the advice", {
  ended <- transform(trial, status = factor(states[cause + 1], states))[cause > 0, ]
  with_data_warning(quick_fit(ended, event_value = "relapse"), '`censored = "alive"`')
  with_data_warning(quick_fit(ended, Surv(time, status == "relapse") ~ 1), "`censored")
  for (censored in list("alive", character())) {
    fit <- quick_fit(ended, Surv(time, status == "relapse") ~ 1, censored = censored)
    risks <- with(ended, tapply(time <= 60 & status == "relapse", drug, mean))
    expect_lt(abs(average_effect(fit)$estimate + diff(risks)), 0.01)
  }
})

test_that("a factor that survival reads the other way is noticed", {
  flipped <- transform(trial, status = factor(1 - status, 1:0))
  with_data_warning(toy_fit(flipped, Surv(time, status) ~ 1, times = 150), "first level")
  expect_same_fit(quick_fit(flipped, censored = 1), reference)
  words <- transform(trial, status = factor(c("alive", "dead")[status + 1], c("dead", "alive")))
  words$outcome <- survival::Surv(words$time, words$status)
  suppressWarnings(fit <- quick_fit(words, outcome ~ age))
  expect_match(fit$warnings, "1 is alive.*censoring flag", all = FALSE)
})

test_that("faults that show in the numbers are named", {
  skip_if_not_installed("mice")
  trial$hazard <- mice::nelsonaalen(trial, time, status)
  leaky <- suppressWarnings(quick_fit(trial, Surv(time, status) ~ age + hazard))
  expect_match(leaky$warnings[1], "`hazard` repeats")
  blank <- transform(trial, status = ifelse(status == 1, 1, NA))
  with_data_warning(quick_fit(blank), "Nobody who is left is censored")

  chosen <- transform(trial, drug = 1 * (age + 15 * sin(seq_along(age)) > 60))
  other <- 1 - stats::fitted(stats::glm(drug ~ age, stats::binomial, chosen))
  with_data_warning(quick_fit(chosen, Surv(time, status) ~ 1, propensity_model = other), "1 minus")

  trial$id <- seq_len(300)
  split <- survival::survSplit(Surv(time, status) ~ ., trial, cut = c(30, 70, 120))
  with_data_warning(quick_fit(split, cluster = "id"), "episodes")
  colon <- subset(survival::colon, rx != "Lev")
  with_data_warning(toy_fit(colon, Surv(time, status) ~ age, "rx", 900, cluster = "id"), "endpoint")
})

test_that("delayed entry is checked as such", {
  aged <- transform(trial, start = 365 * age + 1:300, time = 365 * age + 1:300 + 30 * time)
  formula <- Surv(start, time, status) ~ age
  suppressWarnings(fit <- toy_fit(aged, formula, times = 24000))
  expect_no_match(fit$warnings, "dates|repeats")
  late <- transform(trial, start = 20 * smoker)[trial$time > 20 * trial$smoker, ]
  fit <- with_data_warning(quick_fit(late, Surv(start, time, status) ~ smoker), "`smoker` sets")
  second <- late[names(late) != "start"]
  suppressWarnings(with_data_warning(effect_calibration(fit, newdata = second), "enter at time 0"))
})

test_that("columns may be looked up by name, as loops over endpoints do", {
  columns <- c("time", "status", "age")
  for (formula in c(
    Surv(get(columns[1]), get(columns[2])) ~ get(columns[3]),
    Surv(eval(as.name(columns[1])), .data[[columns[2]]]) ~ eval(parse(text = columns[3]))
  )) {
    fit <- quick_fit(trial, formula)
    expect_equal(predict(fit, trial), predict(reference, trial))
  }
})

test_that("an outcome from outside the data must be in their order", {
  sorted <- trial[order(trial$age), ]
  with_data_warning(quick_fit(sorted, Surv(trial$time, trial$status) ~ age), "another order")
  expect_same_fit(quick_fit(trial, Surv(trial$time, trial$status) ~ age), reference)
})

test_that("a table that is no data frame is converted", {
  registerS3method("as.data.frame", "ArrowTabular", function(x, ...) x$rows)
  table <- structure(list2env(list(rows = trial)), class = "ArrowTabular")
  expect_equal(predict(quick_fit(table), table), predict(reference, trial))
})

test_that("every container of imputations gives the pooled fit", {
  for (package in c("mice", "mitools", "Amelia")) skip_if_not_installed(package)
  gappy <- transform(trial[1:5], age = replace(age, 1:60, NA))
  imputed <- mice::mice(gappy, m = 2, printFlag = FALSE, seed = 1)
  sets <- mice::complete(imputed, "all")
  formula <- Surv(time, status) ~ .
  pooled <- quick_fit(imputed, formula)
  long <- mice::complete(imputed, "long", include = TRUE)
  for (data in list(mitools::imputationList(sets), long, long[c(1:600, 900:601), ])) {
    expect_same_fit(quick_fit(data, formula), pooled)
  }
  expect_equal(nobs(quick_fit(long, formula, cluster = ".id")), nobs(pooled))
  with_original <- mice::complete(imputed, "all", include = TRUE)
  expect_same_fit(with_data_warning(quick_fit(with_original, formula), "still has"), pooled)
  amelia <- withr::with_seed(1, Amelia::amelia(gappy, m = 2, p2s = 0))
  expect_same_fit(quick_fit(amelia), quick_fit(unclass(amelia$imputations)))

  for (data in list(gappy, imputed)) {
    expect_equal(augment(pooled, data)$.effect_60, unname(predict(pooled)[, 1]))
  }
  expect_input_error(predict(pooled, imputed), "mice::complete\\(imputed, 1\\)")
  expect_equal(dim(predict(pooled, mice::complete(imputed, 1))), c(300, 1))
  guesses <- lapply(1:2, function(k) transform(gappy, age = replace(age, 1:60, 60 + k / 1e4)))
  with_data_warning(quick_fit(guesses), "hardly differ")
})

test_that("the report is the same inside a document, and leaves knitr as it was", {
  skip_if_not_installed("knitr")
  files <- file.path(withr::local_tempdir(), c("alone.html", "inside.html"))
  dsl_report(reference, files[1])
  document <- c(
    "```{r setup}", "knitr::opts_chunk$set(dev = 'svg', comment = '%%')", "```",
    "```{r}", "dsl_report(reference, files[2])", "knitr::opts_chunk$get('dev')", "```"
  )
  expect_match(knitr::knit(text = document, quiet = TRUE), '%% [1] "svg"', fixed = TRUE)
  expect_identical(readLines(files[2]), readLines(files[1]))
  expect_match(readLines(files[1]), "censored: status = 0", all = FALSE)
})

test_that("summary() and glance() describe the models and the test that are used", {
  expect_shows(summary(reference), "survival and censoring, a Bayesian hazard regression")
  expect_equal(glance(reference)$p.value.heterogeneity, effect_modification(reference)$p.value[1])
})
