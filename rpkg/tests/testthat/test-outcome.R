skip_without_python()
local_brief_training()
reference <- toy_fit()

test_that("every safe coding of the event gives the same fit", {
  status <- toy_trial()$status
  codings <- list(
    as.double(status), status == 1, status + 1, c(" no", "YES ")[status + 1],
    c("False", "true")[status + 1], factor(c("no", "yes")[status + 1]), factor(status)
  )
  for (coding in codings) {
    expect_same_fit(toy_fit(toy_with(status = coding)), reference)
  }
})

test_that("lung's 1/2 status is read as Surv() reads it", {
  lung <- survival::lung
  fit <- toy_fit(lung, Surv(time, status) ~ age, "sex", times = 365, treated = 2)
  expect_equal(sum(fit$study$events), sum(with(lung, survival::Surv(time, status))[, "status"]))
  expect_output(print(fit), as.character(sum(lung$status == 2 & lung$sex == 2)))
})

test_that("an unclear event is refused until it is named", {
  pbc <- subset(survival::pbc, !is.na(trt))
  fit_pbc <- function(formula, ...) toy_fit(pbc, formula, "trt", times = 1000, treated = 1, ...)
  expect_input_error(fit_pbc(Surv(time, status) ~ age), '"2".*`event_value`.*censoring')
  named <- with_data_warning(fit_pbc(Surv(time, status) ~ age, event_value = 2), "`censored = 0`")
  expect_equal(sum(named$study$events), sum(pbc$status == 2))
  expect_shows(named, 'Counted as censoring: "0", "1".')
  compared <- with_data_warning(fit_pbc(Surv(time, status == 2) ~ age), "`censored = 0`")
  expect_same_fit(compared, named)
  expect_same_fit(fit_pbc(Surv(time, status == 2) ~ age, event_value = TRUE), named)
  expect_length(fit_pbc(Surv(time, status == 2) ~ age, competing = character())$warnings, 0)

  words <- toy_with(status = c("Alive", "Dead")[status + 1])
  expect_input_error(toy_fit(words), '"Alive".*"Dead".*`event_value`')
  named <- with_data_warning(toy_fit(words, event_value = "Dead"), '`censored = "Alive"`')
  expect_same_fit(named, reference)
  expect_same_fit(toy_fit(words, censored = "Alive"), reference)
})

test_that("every safe coding of the treatment gives the same fit", {
  drug <- toy_trial()$drug
  for (coding in list(as.double(drug), drug == 1, c("No", "yes")[drug + 1])) {
    expect_same_fit(toy_fit(toy_with(drug = coding)), reference)
  }
})

test_that("a factor's second level is treated, and a message says so", {
  arms <- toy_with(drug = factor(c("placebo", "active")[drug + 1], c("placebo", "other", "active")))
  expect_message(fit <- toy_fit(arms), '"active" \\(treated\\) against "placebo"')
  expect_same_fit(fit, reference)
  expect_equal(fit$study$arms, c("placebo", "active"))
  expect_output(print(fit), "active")
})

test_that("a treatment whose direction is unclear needs `treated`", {
  words <- toy_with(drug = c("placebo", "drug")[drug + 1])
  expect_input_error(toy_fit(words), "`treated`")
  expect_input_error(toy_fit(toy_with(drug = drug + 1)), "`treated`")
  expect_same_fit(toy_fit(words, treated = "drug"), reference)
  expect_same_fit(toy_fit(words, treated = factor("drug")), reference)
  expect_same_fit(toy_fit(toy_with(drug = drug == 0), treated = FALSE), reference)
  expect_input_error(toy_fit(treated = NA), "`treated`")
})

test_that("arms that cannot be compared are refused with their counts", {
  expect_input_error(toy_fit(toy_with(drug = rep(1, 200))), "200 rows")
  expect_input_error(toy_fit(toy_with(drug = rep(0:2, length.out = 200))), "has 3")
  expect_input_error(toy_fit(toy_with(drug = rep(1:0, c(4, 196)))), "4 patients")
  expect_input_error(toy_fit(toy_with(status = status * drug)), "0 events")
})

test_that("rows with any kind of NA in the outcome or treatment are left out", {
  trial <- toy_with(status = status == 1, drug = c("no", "yes")[drug + 1], time = as.integer(time))
  trial$status[2] <- NA
  trial$drug[5:6] <- c(NA, "")
  trial$time[9] <- NA
  trial[12, ] <- NA
  gone <- c(2, 5, 6, 9, 12)
  fit <- with_data_warning(toy_fit(trial), "Left out 5 of 200")
  expect_equal(nobs(fit), 195)
  expect_identical(predict(fit)[gone, 1], rep(NA_real_, 5))
  expect_equal(predict(fit)[-gone, ], predict(toy_fit(toy_trial()[-gone, ])))
})

test_that("faulty times are reported by R's row numbers, without a traceback", {
  trial <- toy_with(time = replace(time, 7, -1))
  rownames(trial) <- 200:1
  error <- expect_input_error(toy_fit(trial), "`time` is negative.*row 7\\b")
  expect_no_match(conditionMessage(error), "Traceback|InputError|[.]py")
  expect_input_error(toy_fit(toy_with(time = replace(time, 3, Inf))), "infinite.*row 3\\b")
  expect_equal(nobs(toy_fit(toy_with(time = replace(time, 3, 0)))), 200)
})

test_that("a difftime keeps its unit, and a date is refused", {
  weeks <- toy_with(time = as.difftime(time, units = "weeks"))
  expect_same_fit(toy_fit(weeks), reference)
  fit <- toy_fit(weeks, times = as.difftime(7 * c(30, 60, 90), units = "days"))
  expect_same_fit(fit, reference)
  expect_equal(predict(fit, times = as.difftime(70, units = "days")), predict(fit, times = 10))
  expect_input_error(toy_fit(times = as.difftime(3, units = "weeks")), "no unit")

  dated <- toy_with(start = as.Date("2020-01-01") + 1:200)
  dated$end <- dated$start + dated$time
  expect_same_fit(toy_fit(dated, Surv(end - start, status) ~ . - time), reference)
  expect_input_error(toy_fit(dated, Surv(end, status) ~ age), "`end` holds dates")
})
