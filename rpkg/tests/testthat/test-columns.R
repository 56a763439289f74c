skip_without_python()
local_brief_training()
reference <- toy_fit()

test_that("every kind of missing covariate is missing, and never a value", {
  skip_if_not_installed("bit64")
  skip_if_not_installed("haven")
  gaps <- c(3, 40, 77, 150)
  fit_with_gaps <- function(trial) with_data_warning(toy_fit(trial), "missing values.*4 rows")
  number <- fit_with_gaps(toy_with(age = replace(age, gaps, NaN)))
  age <- toy_trial()$age
  forms <- list(
    replace(age, gaps, NA), replace(as.integer(age), gaps, NA),
    replace(bit64::as.integer64(age), gaps, NA),
    replace(paste0(" ", age), gaps, c(NA, "", "NA", ".")),
    replace(age, gaps, haven::tagged_na("a")),
    haven::labelled_spss(
      replace(age, gaps, c(-1, 997, 998, 999)),
      c(refused = -1), na_values = -1, na_range = c(990, Inf)
    )
  )
  for (form in forms) {
    expect_same_fit(fit_with_gaps(toy_with(age = form)), number)
  }

  category <- fit_with_gaps(toy_with(stage = replace(stage, gaps, NA)))
  stage <- replace(toy_trial()$stage, gaps, NA)
  for (form in list(factor(stage), addNA(stage), replace(stage, gaps, ""))) {
    expect_same_fit(fit_with_gaps(toy_with(stage = form)), category)
  }

  expect_same_fit(
    fit_with_gaps(toy_with(smoker = replace(smoker, gaps, NA))),
    fit_with_gaps(toy_with(smoker = replace(c("no", "yes")[smoker + 1], gaps, NA)))
  )
})

test_that("R's ways to hold a number or a category give the same fit", {
  skip_if_not_installed("bit64")
  same <- list(
    toy_with(age = as.integer(age), time = bit64::as.integer64(time)),
    toy_with(age = sprintf(" %.1f", age), marker = chartr(".", ",", marker)),
    toy_with(age = I(age), marker = scale(marker)),
    toy_with(age = as.difftime(age, units = "hours")),
    toy_with(age = age * 1e6),
    toy_with(stage = factor(stage, c("III", "unused", "I", "II"))),
    toy_with(stage = ordered(stage)),
    toy_with(notes = as.list(age), seen = as.Date("2020-01-01") + age)
  )
  for (trial in same) {
    expect_same_fit(toy_fit(trial), reference)
  }
  measured <- with_data_warning(toy_fit(toy_with(marker = factor(marker))), "read as a number")
  expect_same_fit(measured, reference)
})

test_that("tibbles and data.tables give the same fit and are not changed", {
  skip_if_not_installed("data.table")
  skip_if_not_installed("tibble")
  for (convert in list(tibble::as_tibble, data.table::as.data.table)) {
    trial <- convert(toy_trial())
    fit <- toy_fit(trial, Surv(time, status == 1) ~ .)
    expect_same_fit(fit, reference)
    expect_equal(predict(fit, trial), predict(reference, toy_trial()))
    expect_equal(trial, convert(toy_trial()))
  }
})

test_that("labelled columns are read by their codes, unless the labels say otherwise", {
  skip_if_not_installed("haven")
  trial <- toy_with(
    status = haven::labelled(status + 1, c(Censored = 1, Dead = 2)),
    drug = haven::labelled(drug, c(Placebo = 0, Drug = 1)),
    age = haven::labelled(age, label = "Age at entry")
  )
  expect_same_fit(toy_fit(trial), reference)

  backwards <- toy_with(
    status = haven::labelled(2 - status, c(Yes = 1, No = 2)),
    drug = haven::labelled(1 - drug, c(Drug = 0, Placebo = 1))
  )
  expect_input_error(toy_fit(backwards, treated = 0), '1 = "Yes", 2 = "No".*`event_value`')
  expect_input_error(toy_fit(backwards, event_value = 1), '1 = "Placebo".*`treated`')
  expect_same_fit(toy_fit(backwards, treated = "Drug", censored = "No"), reference)
})

test_that("labelled categories are numbers, with a message, until factor() says otherwise", {
  skip_if_not_installed("haven")
  levels <- c(I = 1, II = 2, III = 3)
  trial <- toy_with(stage = haven::labelled(unname(levels[stage]), levels))
  expect_message(fit <- toy_fit(trial), "factor\\(stage\\)")
  expect_same_fit(fit, toy_fit(toy_with(stage = levels[stage])))
  formula <- Surv(time, status) ~ age + marker + smoker + factor(stage)
  expect_same_fit(toy_fit(trial, formula), reference)
})

test_that("a user-missing status stays missing inside a condition", {
  skip_if_not_installed("haven")
  trial <- toy_with(status = haven::labelled_spss(replace(status, 1:3, 9L), na_values = 9L))
  formula <- Surv(time, status == 1) ~ age
  expect_equal(nobs(with_data_warning(toy_fit(trial, formula), "Left out 3")), 197)
})

test_that("64-bit cluster codes stay distinct", {
  skip_if_not_installed("bit64")
  site <- rep(1:20, 10)
  long <- bit64::as.integer64("9007199254740992") + site
  expect_same_fit(
    toy_fit(toy_with(site = long), cluster = "site"),
    toy_fit(toy_with(site = site), cluster = "site")
  )
})

test_that("unusable columns are refused by name", {
  refused <- list(
    "`age` holds dates" = toy_with(age = as.Date("1960-01-01") + age),
    "`marker` holds dates" = toy_with(marker = as.POSIXlt("2020-01-01", tz = "UTC") + marker),
    '`marker`.*"<5".*row 4\\b' = toy_with(marker = replace(marker, 4, "<5")),
    "`marker` is infinite.*row 9\\b" = toy_with(marker = replace(marker, 9, Inf)),
    "`stage`.*differ only in case" = toy_with(stage = replace(stage, 1:3, "ii")),
    "`stage` looks like an ID" = toy_with(stage = paste0("P-", 1:200)),
    "`age` must hold one" = toy_with(age = as.list(age)),
    "`marker` must hold one" = toy_with(marker = cbind(marker, age)),
    "duplicate column names" = cbind(toy_trial(), age = 1),
    "no column `age`. Did you mean `Age`" = toy_with(Age = age, age = NULL),
    "must be a data frame" = as.matrix(toy_trial())
  )
  for (pattern in names(refused)) {
    expect_input_error(toy_fit(refused[[pattern]]), pattern)
  }
})

test_that("degenerate covariates give a finite fit", {
  trial <- toy_with(one = rep(1, 200), twice = 2 * age, stage = replace(stage, 1:2, "IV"))
  expect_true(all(abs(predict(toy_fit(trial, Surv(time, status) ~ .))) <= 1))
})

test_that("names and labels in any encoding come back as typed", {
  odd <- c("\u00e2ge (years)", "marker_level.2", "stop('x') `q`", "std_error")
  trial <- toy_with(stage = c(I = "l\u00e9ger", II = "mod\u00e9r\u00e9", III = "grave")[stage])
  names(trial)[4:7] <- odd
  latin <- trial
  names(latin) <- iconv(names(latin), "UTF-8", "latin1")
  latin[[7]][1:100] <- iconv(latin[[7]][1:100], "UTF-8", "latin1")

  fit <- toy_fit(latin, Surv(time, status) ~ .)
  expect_same_fit(fit, reference)
  expect_setequal(effect_importance(fit)$term, odd)
  expect_equal(predict(fit, trial), predict(reference, toy_trial()))
  expect_named(effect_profile(fit, odd[2]), c(
    odd[2], "time", "estimate", "std.error", "conf.low", "conf.high"
  ))
  expect_setequal(average_effect(fit, by = odd[4])$group, unique(trial[[7]]))
})

test_that("accents survive the C locale", {
  expect_session_passes(env = c(LC_ALL = "C"), quote({
    data <- simulate_data("simple", n = 200, seed = 1)$data[1:5]
    names(data)[4] <- rawToChar(as.raw(c(0xc3, 0xa2, 0x67, 0x65)))
    fit <- dsl(Surv(time, event) ~ ., data, "treatment", folds = 2, repeats = 1, seed = 1)
    stopifnot(identical(charToRaw(fit$covariates[1]), charToRaw(names(data)[4])))
    stopifnot(is.finite(predict(fit, data)))
  }))
})

test_that("text read with the wrong encoding is refused", {
  skip_if(l10n_info()$`Latin-1`)
  misread <- rawToChar(as.raw(c(0x6c, 0xe9, 0x67)))
  expect_input_error(toy_fit(toy_with(stage = replace(stage, 1:9, misread))), "`stage`.*encoding")
})
