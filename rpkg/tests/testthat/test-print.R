skip_without_python()
local_brief_training()

trial <- toy_with(time = replace(time, 1:3, NA))
fit <- with_data_warning(toy_fit(trial, times = c(90, 30, 60)), "Left out")

test_that("print counts each arm, and gives the average effect in order of time", {
  used <- trial[-(1:3), ]
  for (arm in 0:1) {
    expect_shows(
      fit, "%s: drug = %d %d patients, %d events", c("control", "treated")[arm + 1], arm,
      sum(used$drug == arm), sum(used$status[used$drug == arm])
    )
  }
  expect_shows(fit, "3 rows left out")
  effect <- average_effect(fit)[c(2, 3, 1), ]
  shown <- round(100 * effect[c("estimate", "conf.low", "conf.high")], 1) + 0
  rows <- sprintf("%d %.1f %.1f to %.1f", effect$time, shown[[1]], shown[[2]], shown[[3]])
  p <- ifelse(effect$p.value < 0.001, "< 0.001", sprintf("%.3f", effect$p.value))
  expect_shows(fit, "%s", paste(rows, p, collapse = " "))
  expect_shows(fit, "Warning: %s", gsub(" +", " ", fit$warnings))
  expect_output(expect_invisible(print(fit)))
})

test_that("heterogeneity is announced when it is strong, and not when the test is silent", {
  cohort <- simulate_data("threshold", 3000, 1)$data
  strong <- toy_fit(cohort, Surv(time, event) ~ bmi + biomarker, "treatment", times = 1:5)
  expect_shows(strong, " Evidence of heterogeneity")
  lines <- utils::capture.output(summary(strong))
  expect_lte(length(lines), 35)
  expect_lte(max(nchar(lines)), 80)
  report <- summary(strong)
  expect_shows(report, "Strongest signs: biomarker (p < 0.001, adjusted < 0.001)")
  report$modification$p.value[1] <- 0.06
  expect_shows(report, "No clear evidence of heterogeneity between patients (p = 0.060)")
})

test_that("summary adds time alive and the targeting test, at the level asked for", {
  report <- summary(fit, level = 0.8)
  rmst <- average_effect(fit, scale = "rmst", level = 0.8)[1, ]
  expect_shows(report, "80%% CI")
  expect_shows(report, "up to 90: %.1f (%.1f to", rmst$estimate, round(rmst$conf.low, 1) + 0)
  expect_equal(report$effect$conf.low, average_effect(fit, level = 0.8)$conf.low[c(2, 3, 1)])
  expect_equal(report$ranking$conf.low, effect_ranking(fit, level = 0.8)$conf.low)
  expect_input_error(summary(fit, level = 95), "`level`")
})

test_that("summary gives ratios and the number needed to treat, also across infinity", {
  report <- summary(fit, times = 60, target = "treated")
  effect <- average_effect(fit, target = "treated", times = 60)
  expect_equal(report$ratio$estimate, tidy(fit, target = "treated", measure = "ratio")$estimate[3])
  expect_equal(unlist(report$nnt[2:4]), 1 / unlist(effect[c(2, 5, 4)]), ignore_attr = TRUE)
  expect_shows(report, "survival difference in the treated")
  effects <- data.frame(
    estimate = c(0.1, 0.05, -0.2), low = c(0.04, -0.02, -0.3), high = c(0.16, 0.12, -0.1)
  )
  names(effects) <- c("estimate", "conf_low", "conf_high")
  expect_equal(nnt_text(dotted(core("number_needed", effect = effects))), c(
    "10 to benefit (7 to 25)", "20 to benefit (9 to benefit, through infinity, to 50 to harm)",
    "5 to harm (4 to 10)"
  ))
  expect_input_error(summary(fit, times = 450), "the fit's times end at")
  expect_input_error(summary(fit, target = "some"), "`target`")
})

test_that("a fit without patients, or without Python, still describes itself", {
  bare <- load_dsl(save_dsl(fit, withr::local_tempfile(), data = FALSE))
  expect_shows(bare, "saved without patients")
  expect_shows(summary(bare), "3 rows left out")
  expect_equal(glance(bare)$p.value.heterogeneity, NA_real_)
  path <- withr::local_tempfile(fileext = ".rds")
  saveRDS(fit, path)
  output <- expect_session_passes(
    quote(print(readRDS(commandArgs(TRUE)))),
    env = c(RETICULATE_PYTHON = file.path(tempdir(), "no-python")), arguments = path
  )
  expect_match(output, "3 rows left out.*Python is not ready")
})

test_that("tidy and glance agree with the questions", {
  expect_equal(
    tidy(fit, by = "smoker", scale = "rmst", conf.level = 0.9),
    cbind(term = "drug", average_effect(fit, "smoker", scale = "rmst", level = 0.9))
  )
  without_limits <- c("term", "time", "estimate", "std.error", "p.value", "p.adjusted")
  expect_named(tidy(fit, conf.int = FALSE), without_limits)
  expect_input_error(tidy(fit, level = 0.9), "no argument `level`")
  row <- glance(fit)
  expect_equal(c(row$nobs, row$n.left.out), c(197, 3))
  expect_equal(row$n.treated, sum(trial$drug[-(1:3)]))
  expect_equal(row$calibration.slope, effect_calibration(fit)$estimate)
})

test_that("augment returns one row for each row given", {
  skip_if_not_installed("tibble")
  added <- augment(fit, trial)
  expect_equal(added[names(trial)], trial)
  expect_equal(added$.effect_30, predict(fit)[, "30"])
  expect_equal(which(is.na(added$.effect_90)), 1:3)
  expect_equal(augment(fit)[-1], added[-seq_along(trial)])
  new <- augment(fit, newdata = tibble::as_tibble(trial[5, ]), times = 45, scale = "rmst")
  expect_s3_class(new, "tbl_df")
  expect_equal(new$.effect_45, c(predict(fit, trial[5, ], 45, "rmst")))
  expect_equal(nrow(augment(fit, newdata = trial[0, ])), 0)
})

test_that("augment refuses to put training effects beside other rows", {
  expect_input_error(augment(fit, trial[order(trial$age), ]), "same order")
  expect_input_error(augment(fit, trial[-1, ]), "200 rows")
})
