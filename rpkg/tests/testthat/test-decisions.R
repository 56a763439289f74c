skip_without_python()
local_brief_training()

trial <- toy_trial(600)
fit <- toy_fit(
  trial, Surv(time / 30, status) ~ age + factor(round(marker) %% 2) + stage,
  times = 1:3
)

test_that("a rule prints in words, survives saveRDS(), and gives each patient's arm", {
  rule <- unserialize(serialize(treatment_rule(fit, 3, cost = 0.1), NULL))
  expect_shows(rule, "If age > ")
  expect_equal(rule$value$comparison, c("treat all", "treat none"))
  expect_equal(predict(rule, data.frame(age = c(45, NA, 75))), c("0", NA, "1"))
  expect_equal(predict(rule), predict(rule, trial))
  expect_equal(predict(rule, trial[0, ]), character())
  expect_input_error(predict(rule, trial["stage"]), "no column `age`")
  expect_input_error(predict(rule, trial, times = 3), "no argument `times`")
})

test_that("a rule has its fit's format, and a newer or damaged one is refused", {
  rule <- treatment_rule(fit, 3, cost = 0.1)
  expect_identical(rule$format, fit$format)
  follow_as <- function(format) {
    rule$format <- format
    predict(rule, trial)
  }
  expect_equal(follow_as(NULL), predict(rule))
  expect_equal(follow_as(as.double(fit$format)), predict(rule))
  expect_input_error(follow_as(fit$format + 1), "Upgrade dslr")
  for (format in list(2.5, 0, NA, "3", TRUE, c(2, 3), integer(), list(3))) {
    expect_input_error(follow_as(format), "rule is damaged")
  }
})

test_that("a second cohort's outcome is computed as the fit's own was", {
  second <- toy_trial(1500)
  days <- toy_fit(trial, Surv(time, status) ~ age)
  bare <- load_dsl(suppressMessages(save_dsl(days, tempfile(), FALSE)))
  months <- toy_fit(trial, Surv(time / 30, status == 1) ~ age, times = 1:3)
  expect_equal(
    effect_calibration(months, newdata = second), effect_calibration(bare, newdata = second),
    tolerance = 1e-3
  )
  expect_gt(effect_ranking(bare, newdata = second, priority = second$age)$conf.low, 0)
  expect_input_error(effect_calibration(bare, newdata = second[-2]), "no column `status`")
})

test_that("the strength of a confounder may be given", {
  limit <- effect_sensitivity(fit, times = 3)$robustness.value
  bounds <- effect_sensitivity(fit, times = 3, benchmark = c(cf.y = limit, cf.d = limit))
  expect_equal(bounds$bound.low, 0)
})

test_that("a mids is pooled as the list of its data sets is", {
  skip_if_not_installed("mice")
  gapped <- transform(toy_trial()[1:5], age = replace(age, 1:50, NA))
  imputed <- mice::mice(gapped, m = 2, maxit = 1, seed = 1, printFlag = FALSE)
  soften <- function(x) atan(x / 60)
  formula <- Surv(time, status) ~ splines::ns(age, 2) + soften(age)
  pooled <- toy_fit(imputed, formula)
  frames <- lapply(1:2, function(k) mice::complete(imputed, k))
  expect_equal(average_effect(pooled), average_effect(toy_fit(frames, formula)))
  expect_shows(pooled, "Pooled over 2 imputed data sets")
  expect_equal(nobs(pooled), 200)
  expect_input_error(toy_fit(frames[1], formula), "at least 2")
  expect_lt(length(serialize(portable_call(call("dsl", data = frames)), NULL)), 200)
})

test_that("the report holds every part, and names from the data stay text", {
  hostile <- c("<script>alert(1)</script>", "`r stop('run')` | *a* $x$ @b \\(c\\)")
  odd <- data.frame(trial[c("time", "status", "age")], drug = hostile[trial$drug + 1])
  odd[["![x](y) <img src=x>"]] <- c("a\n# b", "</table>", "\u00e9")[factor(trial$stage)]
  odd$time[1] <- NA
  fit <- with_data_warning(
    toy_fit(odd, Surv(time, status) ~ ., treated = hostile[2], seed = 77), "Left out"
  )
  file <- withr::local_tempfile(fileext = ".html")
  expect_identical(dsl_report(fit, file, times = 60), file)
  lines <- readLines(file, encoding = "UTF-8", warn = FALSE)
  page <- gsub("\\s+", " ", paste(lines, collapse = " "))
  ages <- odd$age[-1][trial$drug[-1] == 1]
  for (text in c(
    "&lt;script&gt;alert(1)&lt;/script&gt;", "| *a* $x$ @b \\(c\\)", "![x](y) &lt;img src=x&gt;",
    "&lt;/table&gt;", "Left out 1 of 600", "2 folds (seed 77)", "E-value", "arXiv 2604.10398",
    estimate_text(average_effect(fit, times = 60), 1, 100),
    sprintf("%.1f (%.1f)", mean(ages), sd(ages))
  )) {
    expect_match(page, text, fixed = TRUE)
  }
  expect_no_match(page, "<script>alert|<em>a|(src|href)=\"[^d#]")
  expect_length(gregexpr("<img src=\"data:", page)[[1]], 9)

  expect_input_error(dsl_report(fit, "report.pdf"), '".html" or ".docx"')
  expect_input_error(dsl_report(fit, file.path(tempfile(), "a.html")), "folder")
  before <- file.size(file)
  expect_input_error(dsl_report(fit, file, times = 450), "fit's times")
  expect_equal(file.size(file), before)
})

test_that("the report can be a Word document", {
  skip_without_pandoc()
  file <- withr::local_tempfile(fileext = ".docx")
  dsl_report(toy_fit(formula = Surv(time, status) ~ 1, times = 60), file)
  expect_true("word/document.xml" %in% utils::unzip(file, list = TRUE)$Name)
})
