skip_without_python()
local_brief_training()

test_that("strata() in the formula is the argument, and stratifies the hazard ratio", {
  fit <- toy_fit(formula = Surv(time, status) ~ survival::strata(stage, smoker), times = 90)
  named <- toy_fit(formula = Surv(time, status) ~ 1, strata = c("stage", "smoker"), times = 90)
  expect_same_fit(fit, named)
  expect_shows(fit, "strata: stage, smoker")
  strata <- survival::strata
  cox <- survival::coxph(
    Surv(pmin(time, 90), status & time <= 90) ~ drug + strata(stage, smoker), toy_trial()
  )
  gap <- log(average_effect(fit, measure = "hazard")$estimate) - stats::coef(cox)
  expect_lt(abs(gap), sqrt(cox$var) / 4)
  expect_input_error(toy_fit(formula = Surv(time, status) ~ strata(age > 60)), "names of columns")
})

test_that("subset chooses rows as coxph does", {
  trial <- toy_with(smoker = replace(smoker, 1:5, NA))
  chance <- rep(c(0.5, 0.4), 100)
  rows <- which(!trial$smoker)
  ask <- function(data, ...) {
    dsl(Surv(time, status) ~ age, data, "drug", times = 60, folds = 2, seed = 1, repeats = 1, ...)
  }
  expected <- ask(trial[rows, ], propensity_model = chance[rows])
  expect_same_fit(ask(trial, subset = !smoker, propensity_model = chance), expected)
  dropped <- ask(trial, subset = -setdiff(1:200, which(!smoker)), propensity_model = chance)
  expect_same_fit(dropped, expected)
  expect_input_error(ask(trial, subset = c(TRUE, FALSE)), "for each row")
})

test_that("the new questions cross the bridge", {
  fit <- toy_fit(times = c(30, 60, 150))
  expect_identical(utils::tail(names(tidy(fit, times = 45)), 2), c("p.value", "p.adjusted"))
  medians <- adjusted_survival(fit, scale = "median")
  expect_equal(average_effect(fit, scale = "median")$estimate, diff(medians$estimate))
  expect_true(all(is.na(medians$time)))
  expect_shows(summary(fit), "Median time to the event: %.0f (", medians$estimate[2])
  expect_shows(fit, "Test of no effect at any of the fit's times: p")
  expect_identical(tidy(fit, since = 30)$time, c(60, 150))
  given <- predict_survival(fit, toy_trial()[1:2, ], since = 60)
  plain <- matrix(predict_survival(fit, toy_trial()[1:2, ], c(60, 150))$estimate, 2)
  expected <- data.frame(row = c(1, 1, 2, 2), estimate = plain[2, ] / plain[1, ])
  expect_equal(given[c("row", "estimate")], expected)
  own <- effect_profile(fit, "age", 70, newdata = toy_trial()[3, -4], times = 60)
  expect_equal(own$estimate, c(predict(fit, toy_with(age = 70)[3, ], 60)))
  expect_equal(
    effect_profile(fit, "stage", shrink = FALSE)$estimate, average_effect(fit, "stage")$estimate
  )
})

test_that("the numbers at risk follow the breaks, under step curves", {
  figure <- plot(toy_fit(), "survival", scale = "risk", breaks = c(a = 20, b = 70), ylim = c(0, 80))
  expect_setequal(figure$data$x[figure$data$mark == "count"], c(20, 70))
  axis <- ggplot2::ggplot_build(figure)$layout$panel_params[[1]]$x
  expect_identical(axis$get_labels(), c("a", "b"))
  geoms <- vapply(figure$layers, function(layer) class(layer$geom)[1], "")
  expect_true(all(c("GeomStep", "GeomRibbon") %in% geoms))
})
