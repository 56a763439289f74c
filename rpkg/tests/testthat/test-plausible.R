# Ordinary input that could give a plausible wrong number, where R has a part in it.
skip_without_python()
local_brief_training()
trial <- toy_trial()

test_that("a term reads the training levels, whatever levels new data have", {
  ranked <- toy_with(stage = ordered(stage, c("III", "I", "II")))
  fit <- toy_fit(ranked, Surv(time, status) ~ as.numeric(stage) + I(stage >= "I") + age)
  patient <- ranked[ranked$stage == "II", ][1, ]
  expected <- predict(fit, ranked)[rownames(patient) == rownames(ranked), ]
  expect_gt(max(abs(expected - predict(fit, transform(patient, stage = "III")))), 1e-4)
  for (typed in list(droplevels(patient$stage), "II", factor("II", c("II", "I")))) {
    expect_equal(predict(fit, transform(patient, stage = typed))[1, ], expected)
  }
  expect_input_error(predict(fit, transform(patient, stage = "IV")), '`stage`.*"IV"')
})

test_that("terms that coxph() takes have R's values", {
  by_case <- function(...) {
    sides <- lapply(list(...), function(f) lapply(as.list(f)[-1], eval, environment(f)))
    ifelse(sides[[1]][[1]], sides[[1]][[2]], sides[[2]][[2]])
  }
  expect_term_as_in_r(quote(by_case(age > 60 ~ "old", TRUE ~ "young")), portable = FALSE)
  expect_term_as_in_r(quote(poly(age, marker, degree = 2)), portable = FALSE)
  expect_term_as_in_r(quote(poly(age, 2, simple = TRUE)), portable = TRUE)
  expect_term_as_in_r(quote(splines::bs(pmin(age, 60), knots = 60)), portable = FALSE)
})

test_that("text is compared as text", {
  coded <- toy_with(code = rep(c("1", "01", "x", "x"), 50))
  by_hand <- transform(coded, one = code == "1")
  for (term in c(quote(I(code == "1")), quote(I(code %in% "1")))) {
    fit <- toy_fit(coded, eval(bquote(Surv(time, status) ~ age + .(term))))
    expect_same_fit(fit, toy_fit(by_hand, Surv(time, status) ~ age + one))
  }
})

test_that("a censoring flag is noticed however it is reached, unless it is turned round", {
  adam <- toy_with(OS_CNSR = 1 - status)
  for (flag in c(quote(OS_CNSR), quote(adam$OS_CNSR), quote(OS_CNSR == 1))) {
    formula <- eval(bquote(Surv(time, .(flag)) ~ age))
    with_data_warning(toy_fit(adam, formula, times = 150), "`event_value = ")
  }
  for (flag in c(quote(1 - OS_CNSR), quote(!OS_CNSR), quote(OS_CNSR == 0))) {
    fit <- suppressMessages(toy_fit(adam, eval(bquote(Surv(time, .(flag)) ~ age))))
    expect_length(fit$warnings, 0)
  }
})

test_that("a duration that counts seconds is read as one", {
  seconds <- function(days) structure(86400 * days, class = "Duration")
  timed <- toy_with(time = as.difftime(time, units = "days"))
  expect_same_fit(toy_fit(timed, times = seconds(c(30, 60, 90))))
  expect_input_error(toy_fit(times = seconds(30)), "no unit")
})

test_that("update() says when it finds other data, or none", {
  part <- trial[1:120, ]
  fit <- dsl(Surv(time, status) ~ age, part, "drug", times = 30, folds = 2, repeats = 1, seed = 1)
  part$added <- part$marker
  expect_length(suppressMessages(update(fit, . ~ . + added))$warnings, 0)
  expect_warning(suppressMessages(update(fit, . ~ . + added)), NA)
  part <- trial[81:200, ]
  with_data_warning(update(fit, seed = 2), "`part` no longer holds")

  fits <- lapply(list(part), dsl,
    formula = Surv(time, status) ~ age, treatment = "drug", folds = 2, repeats = 1
  )
  expect_input_error(update(fits[[1]], seed = 2), "cannot find the fit's `data`")
  inside <- function(arm) dsl(Surv(time, status) ~ age, trial, arm, folds = 2, repeats = 1)
  expect_input_error(update(inside("drug"), seed = 2), "`treatment`.*`arm`")
})

test_that("a fit's warning is printed and goes into its plots", {
  fit <- with_data_warning(toy_fit(rbind(trial, trial)), "`cluster`")
  expect_output(print(fit), "Warning: .* events repeat")
  expect_match(plot(fit)$labels$caption, "Warning: .* events repeat")
})
