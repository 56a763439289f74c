skip_without_python()
local_brief_training()
trial <- toy_trial()
reference <- toy_fit()

test_that("every way to write the response gives the same fit", {
  formulas <- list(
    survival::Surv(time, status) ~ .,
    Surv(event = status, time = time) ~ .,
    Surv(time, time2 = status, type = "right") ~ .,
    Surv(time / 1, status > 0) ~ .,
    Surv(trial$time, trial$status) ~ .
  )
  for (formula in formulas) {
    expect_same_fit(toy_fit(trial, formula), reference)
  }
})

test_that("a Surv column works, and the columns that it was made from are no covariates", {
  made <- toy_with(status = status + 1, y = survival::Surv(time, status))
  expect_same_fit(toy_fit(made, y ~ .), reference)
  expect_input_error(toy_fit(made, y ~ age + status), "`status` is the event")
})

test_that("`.` leaves out the columns with other roles, and `-` removes", {
  wide <- toy_with(w = rep(1:2, 100), site = rep(1:20, 10), `patient id` = 1:200)
  fit <- toy_fit(wide, Surv(time, status) ~ . - `patient id`, weights = "w", cluster = "site")
  expect_equal(fit$covariates, c("age", "marker", "smoker", "stage"))
  expect_input_error(toy_fit(wide, Surv(time, status) ~ . - ID), "removes `ID`")
  expect_length(toy_fit(trial, Surv(time, status) ~ 1)$covariates, 0)
})

test_that("the outcome and the treatment cannot be covariates", {
  expect_input_error(toy_fit(trial, Surv(time, status) ~ age + drug), "`drug` is the treatment")
  expect_input_error(toy_fit(trial, Surv(time, status) ~ age:drug), "`drug` is the treatment")
  expect_input_error(toy_fit(trial, Surv(time / 7, status) ~ log(time)), "`time` is the time")
  expect_input_error(toy_fit(trial, Surv(time, status == 1) ~ status), "`status` is the event")
})

test_that("unsupported models are refused", {
  unsupported <- list(
    Surv(time, time, type = "interval2") ~ age,
    Surv(time, status, type = "left") ~ age,
    Surv(time, status, origin = 1) ~ age,
    Surv(time, status) ~ age + survival::cluster(stage),
    Surv(time, status) ~ age + offset(marker),
    Surv(time, status) ~ age + (1 | stage)
  )
  for (formula in unsupported) {
    expect_input_error(toy_fit(trial, formula), "not supported")
  }
  left <- toy_with(y = survival::Surv(time, status, type = "left"))
  expect_input_error(toy_fit(left, y ~ age), "not supported")
  expect_input_error(toy_fit(trial, time ~ age), "must be Surv")
  expect_input_error(toy_fit(trial, Surv(time) ~ age), "needs both")
  expect_input_error(toy_fit(trial, ~age), "`formula` must")
})

test_that("the core computes standard terms as R does, on the training basis", {
  cutoff <- 55
  terms <- expression(
    log(marker, 2), I(-age^2 / (1 + marker)), I(age > cutoff & stage != "I"), round(marker),
    I(age > median(age)), pmin(age, 65), ifelse(smoker, age, 0), I(stage %in% c("I", "III")),
    factor(age %/% 20), cut(age, c(0, 55, 65, Inf), right = FALSE), scale(log(marker)),
    cut(age, quantile(age), include.lowest = TRUE), splines::ns(age, 3),
    splines::bs(marker, df = 4, degree = 2), poly(age, 2), poly(age, 2, raw = TRUE)
  )
  for (term in terms) {
    expect_term_as_in_r(term, portable = TRUE)
  }
})

test_that("R computes the other terms, with its training values", {
  sqrt <- function(x) x > 60
  terms <- expression(
    sqrt(age), atan(age - mean(age)), relevel(factor(stage), "II"), as.numeric(factor(stage)),
    ifelse(age > 60, "old", "young"), cbind(age, marker), interaction(smoker, stage),
    sapply(age, function(years) min(years, 70)), round(marker, 1)
  )
  for (term in terms) {
    expect_term_as_in_r(term, portable = FALSE)
  }
})

test_that("an interaction is the product of its parts", {
  product <- toy_with(both = age * marker)
  expect_same_fit(
    toy_fit(trial, Surv(time, status) ~ age * marker),
    toy_fit(product, Surv(time, status) ~ age + marker + both)
  )
  expect_same_fit(
    toy_fit(trial, Surv(time, status) ~ age:identity(marker)),
    toy_fit(product, Surv(time, status) ~ both)
  )
})

test_that("a term is missing where its column is", {
  holed <- toy_with(age = replace(age, 1:5, NA))
  fit <- with_data_warning(toy_fit(holed, Surv(time, status) ~ poly(age, 2)), "`age` \\(5 rows")
  expect_true(all(is.finite(predict(fit, holed[1:6, ]))))
})

test_that("terms that new data could not reproduce are refused", {
  outside <- trial$age
  refused <- list(
    "depends on the other rows" = Surv(time, status) ~ rank(age),
    "Fix its breaks" = Surv(time, status) ~ cut(age, 3),
    "uses no column" = Surv(time, status) ~ log(outside),
    "without `\\$`" = Surv(time, status) ~ trial$age,
    "no column `outside`" = Surv(time, status) ~ outside,
    "Cannot compute.*agee" = Surv(time, status) ~ log(agee),
    "infinite or undefined" = Surv(time, status) ~ log(age - 60)
  )
  for (pattern in names(refused)) {
    expect_input_error(toy_fit(trial, refused[[pattern]]), pattern)
  }
  weeks <- toy_with(wait = as.difftime(marker, units = "weeks"))
  expect_input_error(toy_fit(weeks, Surv(time, status) ~ I(wait > 2)), "difftime in weeks")
})

test_that("a term that only R computes is never silently wrong later", {
  fit <- toy_fit(trial, Surv(time, status) ~ age + atan(age) + relevel(factor(stage), "II"))
  expect_input_error(predict(fit, data.frame(age = 50, stage = "IV")), "row 1.*`stage`")
  expect_input_error(predict(fit, data.frame(age = 50)), "no column `stage`")
  expect_input_error(effect_profile(fit, "age"), "`atan\\(age\\)`")
  expect_equal(dim(predict(fit, trial[0, ])), c(0, 3))

  fit <- toy_fit(trial, Surv(time, status) ~ atan(marker))
  file <- withr::local_tempfile()
  expect_message(save_dsl(fit, file), "`atan\\(marker\\)`")
  expect_input_error(predict(load_dsl(file), trial), "`atan\\(marker\\)`.*compute")
  supplied <- toy_with(`atan(marker)` = atan(marker))
  expect_equal(predict(load_dsl(file), supplied), predict(fit, trial))
})

test_that("update() changes the formula or an argument, in the caller's scope", {
  cohort <- trial
  fit <- dsl(Surv(time, status) ~ ., cohort, "drug",
    times = c(30, 60, 90), folds = 2, repeats = 1, seed = 1
  )
  expect_equal(update(fit, . ~ . - stage - age)$covariates, c("marker", "smoker"))
  expect_same_fit(update(fit, seed = 2), toy_fit(seed = 2))
  expect_length(update(fit, times = NULL)$times, 50)
  expect_equal(nobs(update(fit, data = cohort[1:150, ])), 150)
})

test_that("a Surv column among the covariates is refused by name", {
  trial <- toy_with(outcome = survival::Surv(time, status))
  expect_input_error(toy_fit(trial, Surv(time, status) ~ .), "`outcome` .* class Surv")
})

test_that("a projection says that it reads the codes under factor() as numbers", {
  fit <- toy_fit(toy_with(site = rep(1:4, 50)), Surv(time, status) ~ age + factor(site))
  with_data_warning(effect_projection(fit, "site"), "`site` is a factor in the formula")
  expect_silent(effect_projection(fit, "age"))
})
