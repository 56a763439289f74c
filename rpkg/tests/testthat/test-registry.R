skip_without_python()
local_brief_training()

test_that("the Stanford transplant data at a landmark equal the cohort built by hand", {
  jasa <- survival::jasa
  quick <- function(...) {
    suppressWarnings(dsl(Surv(futime, fustat) ~ age + surgery, ..., times = c(90, 365), seed = 1))
  }
  fit <- quick(jasa, "transplant", treatment_time = "wait.time", landmark = 30)
  kept <- transform(subset(jasa, futime > 30), begun = wait.time %in% 0:30)
  expect_equal(average_effect(fit), average_effect(quick(kept, "begun")))
  expect_equal(unname(predict(fit)[jasa$futime > 30, ]), unname(predict(quick(kept, "begun"))))
  expect_shows(fit, "%d who began later", sum(kept$wait.time > 30, na.rm = TRUE))

  jasa <- transform(jasa, futime = fu.date - accept.dt, wait.time = tx.date - accept.dt)
  days <- quick(jasa, treatment_time = "wait.time", landmark = as.difftime(720, units = "hours"))
  expect_equal(average_effect(days), average_effect(fit))
  expect_input_error(quick(jasa, treatment_time = "wait.time"), "needs a `landmark`")
})

test_that("the time of treatment is no covariate, and a second cohort needs it", {
  trial <- toy_with(wait = ifelse(drug == 1, pmin(time, age %% 20), NA), stage = NULL)
  fit <- toy_fit(trial, Surv(time, status) ~ ., treatment_time = "wait", landmark = 10)
  expect_equal(fit$covariates, c("age", "marker", "smoker"))
  expect_input_error(validate_fit(fit, toy_trial()), "no column `wait`")
})

test_that("rivals are fits with their own terms, matrices or vectors", {
  fit <- toy_fit(formula = Surv(time, status) ~ age)
  other <- toy_fit(formula = Surv(time, status) ~ besselJ(marker, 0) + stage)
  second <- toy_with(time = time + 1, age = rev(age))
  effects <- predict(other, second)
  rivals <- list(other = other, matrix = effects, vector = effects[, "60"])
  table <- validate_fit(fit, second, rivals, times = 60)
  gains <- subset(table, metric == "gain_over_fit")
  expect_equal(gains$model, names(rivals))
  expect_equal(gains$estimate, rep(gains$estimate[1], 3), tolerance = 1e-6)
  expect_input_error(validate_fit(fit, rivals = other), "a name")
  expect_input_error(validate_fit(fit, rivals = list(other)), "a name")
  expect_input_error(validate_fit(fit, rivals = list(a = matrix(0, 3, 3))), "200 rows")
  expect_s3_class(plot(fit, "risk_calibration", newdata = second), "ggplot")
  expect_match(treatment_rule(fit, newdata = second)$text, "second cohort")
})

test_that("a target needs the covariates alone", {
  old <- subset(toy_trial(), age > 60, c(age, marker, smoker, stage))
  carried <- average_effect(toy_fit(), newdata = old, times = 60)
  expect_gt(carried$estimate, average_effect(toy_fit(), times = 60)$estimate + 0.05)
  expect_lt(carried$effective.size, 150)
})
