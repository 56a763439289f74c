skip_without_python()
local_brief_training()

test_that("a declared level is kept, be it NA or one of many numbers", {
  fit <- toy_fit(toy_with(stage = factor(sub("^II$", "NA", stage))))
  expect_setequal(average_effect(fit, by = "stage", times = 60)$group, c("I", "NA", "III"))
  expect_same_fit(fit)
  sites <- toy_with(stage = factor(rep(seq(101, 341, 10), 8)))
  expect_identical(nrow(effect_profile(toy_fit(sites), "stage", times = 60)), 25L)
})

test_that("text codes that are read as numbers say so", {
  trial <- toy_with(stage = as.character(700 + match(stage, c("I", "II", "III"))))
  with_data_warning(toy_fit(trial), "declare that with factor\\(stage\\)")
  expect_same_fit(toy_fit(trial, Surv(time, status) ~ age + marker + smoker + factor(stage)))
})

test_that("a ready-made Surv's censoring goes by the user's name, and by survival's", {
  trial <- toy_trial()
  state <- ifelse(trial$status == 0, "alive", ifelse(trial$smoker, "death", "relapse"))
  trial$outcome <- survival::Surv(trial$time, factor(state, c("alive", "relapse", "death")))
  fits <- lapply(c("alive", "censored"), function(name) {
    toy_fit(trial, outcome ~ age, event_value = "relapse", censored = name, times = 90)
  })
  expect_shows(fits[[1]], "= alive (%d)", sum(trial$status == 0))
  expect_same_fit(fits[[1]], fits[[2]])
  second <- transform(trial, age = age + 0.5)
  second$outcome <- trial$outcome
  expect_equal(
    effect_calibration(fits[[1]], newdata = second), effect_calibration(fits[[2]], newdata = second)
  )
})

test_that("a column's label does not name what is computed from it", {
  trial <- toy_with(
    CNSR = structure(1 - status, label = "Censor"), time = structure(time, label = "Days")
  )
  expect_length(toy_fit(trial, Surv(time / 30, 1 - CNSR) ~ age, times = 2)$labels, 0)
  expect_identical(toy_fit(trial, Surv(time, 1 - CNSR) ~ age)$labels, list(time = "Days"))
})

test_that("value labels are shown, and warn where they contradict the reading", {
  skip_if_not_installed("haven")
  trial <- toy_with(
    status = haven::labelled(2 - status, c(Relapsed = 1, `Relapse-free` = 2)),
    drug = haven::labelled(drug, c(Placebo = 0, Aspirin = 1)),
    smoker = haven::labelled(1 * smoker, c(Never = 0, Ever = 1))
  )
  backwards <- suppressWarnings(toy_fit(trial), classes = "dslr_data_warning")
  expect_match(backwards$warnings, '2 is labelled "Relapse-free".*censored = 2', all = FALSE)
  fit <- toy_fit(trial, censored = 2)
  expect_same_fit(fit)
  expect_shows(fit, 'status = 1 "Relapsed"')
  expect_shows(fit, 'drug = 1 "Aspirin"')
  skip_if_not_installed("ggplot2")
  axis <- ggplot2::ggplot_build(plot(fit, "forest", by = "smoker"))$layout$panel_params[[1]]$y
  expect_length(grep("Never|Ever", axis$get_labels()), 2)
})

test_that("a near miss among the events is named", {
  trial <- toy_with(status = c("Alive", "Dead")[status + 1])
  trial$status[which(trial$status == "Dead")[1:5]] <- "Dead."
  with_data_warning(toy_fit(trial, event_value = "Dead", censored = "Alive"), '"Dead." \\(5 rows')
})

test_that("an imputation that failed is left out, unless too few remain", {
  sets <- lapply(1:3, function(k) toy_with(age = replace(age, 1:20, age[20 * k + 1:20])))
  failed <- function(which) {
    structure(list(imputations = replace(sets, which, NA)), class = "amelia")
  }
  fit <- with_data_warning(toy_fit(failed(2)), "Imputation 2 of `data` failed")
  expect_same_fit(fit, toy_fit(sets[-2]))
  expect_input_error(toy_fit(failed(2:3)), "Impute again")
})

test_that("new data are held against the training data", {
  fit <- toy_fit()
  with_data_warning(effect_calibration(fit, newdata = toy_trial()), "200 of the 200 patients")
  with_data_warning(predict(fit, toy_with(age = max(age) + 4 + age / 10)), "`age` is")
  expect_input_error(predict(fit, toy_with(stage = "IV")), "make these cells missing")
})

test_that("a profile of dummy columns is of a patient in one stage", {
  trial <- toy_with(early = stage != "III", late = stage == "III")
  fit <- toy_fit(trial, Surv(time, status) ~ early + late)
  expect_message(profile <- effect_profile(fit, "late", TRUE), "`early`, which were changed")
  expect_equal(profile$estimate, c(predict(fit, data.frame(early = FALSE, late = TRUE))))
})

test_that("immortal time and estimated propensities are named", {
  late <- toy_with(drug = as.integer(time > 30 & drug == 1))
  with_data_warning(toy_fit(late, times = 120), "immortal time")
  chance <- stats::fitted(stats::glm(drug ~ age + marker, stats::binomial, toy_trial()))
  fit <- with_data_warning(toy_fit(propensity_model = chance), "look estimated")
  expect_shows(summary(fit), "propensity, as given")
})
