skip_without_python()
local_brief_training()

trial <- toy_trial(600)
causes <- transform(trial, status = ifelse(status == 1 & smoker, 2, status))

test_that("print and summary give every state, and no number needed to treat alone", {
  fit <- toy_fit(causes, Surv(time, status) ~ age + stage,
    event_value = 1, censored = 0, labels = list(event = "relapse", competing = "death")
  )
  shown <- printed(fit)
  titles <- c(
    event = "Fall in risk of relapse", competing = "Fall in risk of death without relapse",
    "event-free" = "Event-free survival difference"
  )
  for (state in names(titles)) {
    estimate <- 100 * average_effect(fit, times = 30, state = state)$estimate
    table <- sprintf(", in percentage points: time estimate 95%% CI p 30 %.1f ", estimate)
    expect_match(shown, paste0(titles[state], table), fixed = TRUE)
  }
  report <- summary(fit)
  hazard <- average_effect(fit, times = 90, measure = "hazard", state = "competing")
  expect_shows(report, "ratio for death without relapse up to 90: %s", estimate_text(hazard, 2))
  expect_shows(report, "Number needed to treat at 90 (risk of death without relapse)")
  p_value <- effect_modification(fit, measure = "hazard")$p.value[1]
  expect_shows(report, "(%s) on the hazard ratio scale", p_text(p_value))
  expect_equal(treatment_rule(fit)$state, "event-free")
})

test_that("a good event turns the number needed to treat round", {
  expect_shows(summary(toy_fit(trial)), "to benefit (")
  good <- summary(toy_fit(trial, good_event = TRUE, labels = c(event = "discharge")))
  expect_shows(good, "Rise in probability of discharge")
  expect_shows(good, "to harm (")
})

test_that("columns' labels are the default, and the user's own come first", {
  attr(trial$age, "label") <- "Age at entry"
  attr(trial$marker, "label") <- "Marker"
  attr(trial$status, "label") <- "Admission"
  fit <- toy_fit(trial, labels = list(marker = "`r stop()` %s"))
  expected <- list(marker = "`r stop()` %s", age = "Age at entry", event = "Admission")
  expect_mapequal(fit$labels, expected)
  expect_shows(fit, "Strongest signs: Age at entry")
  expect_equal(effect_modification(fit)$term[2:3], c("age", "marker"))
  fewer <- toy_fit(formula = Surv(time, status) ~ age, labels = list(age = "Age", stage = "Stage"))
  expect_equal(fewer$labels, list(age = "Age"))
  expect_input_error(toy_fit(labels = list("death")), "must name each")
  expect_input_error(toy_fit(labels = list(weight = "Weight")), "names `weight`")
})

test_that("new data need only the modifiers, also inside a term that R computes", {
  halved <- function(x) x / 2
  formula <- Surv(time, status) ~ halved(age) + halved(marker) + stage + smoker
  fit <- toy_fit(trial, formula, modifiers = ~ age + stage)
  expect_setequal(fit$modifiers, c("halved(age)", "stage"))
  expect_equal(predict(fit, trial[c("age", "stage")]), predict(fit, trial))
  expect_same_fit(toy_fit(trial, formula, modifiers = ~ . - marker - smoker), fit)
  expect_equal(glance(fit)$p.value.heterogeneity, effect_modification(fit)$p.value[1])
  expect_equal(nrow(effect_calibration(fit, newdata = toy_trial(300))), 1)
  expect_equal(nrow(augment(fit, trial)), 600)
  expect_shows(toy_fit(modifiers = ~1), "0 modifiers")
  expect_input_error(toy_fit(modifiers = age ~ stage), "one-sided")
  expect_input_error(toy_fit(modifiers = ~weight), "not a covariate")
})

test_that("the forest takes named groupings, and draws ratios on a log axis", {
  fit <- toy_fit(trial)
  figure <- plot(fit, "forest", measure = "hazard", by = list("stage", Old = trial$age > 70))
  rows <- figure$data[figure$data$mark == "row", ]
  expected <- average_effect(fit, trial$age > 70, times = 90, measure = "hazard")
  expect_equal(utils::tail(rows$x, 2), expected$estimate)
  drawn <- unlist(lapply(ggplot2::ggplot_build(figure)$data, `[[`, "xmax"))
  expect_equal(drawn, log10(rows$high))
  expect_input_error(plot(fit, "forest", by = list(a = "stage", trial$smoker)), "name of its own")
})

test_that("a trial's report opens with its findings, shows a patient, and has no E-value", {
  fit <- toy_fit(trial, propensity_model = 0.5, labels = list(event = "death", time = "days"))
  file <- withr::local_tempfile(fileext = ".html")
  patient <- data.frame(age = 71, marker = 1, smoker = TRUE, stage = "II")
  dsl_report(fit, file, times = c(30, 60), by = "stage", newdata = patient)
  page <- gsub("\\s+", " ", paste(readLines(file, warn = FALSE), collapse = " "))
  first <- strsplit(page, '<hr class="page">', fixed = TRUE)[[1]][1]
  curves <- 100 * adjusted_survival(fit, times = 60)$estimate
  counts <- "At 60 days, of 100 patients given drug = 1, %.0f would be alive, against %.0f given"
  expect_match(first, sprintf(counts, curves[2], curves[1]), fixed = TRUE)
  hazard <- average_effect(fit, times = 60, measure = "hazard")
  expect_match(page, estimate_text(hazard, 2), fixed = TRUE)
  expect_no_match(first, "<table|<img")
  expect_no_match(page, "E-value")
  alive <- round(100 * predict_survival(fit, patient, 60)$estimate[1])
  expect_match(page, sprintf("about %d would be alive with drug = 0", alive), fixed = TRUE)
  for (kind in c("Figure", "Table")) {
    numbers <- regmatches(page, gregexpr(paste0("<strong>", kind, " \\d+"), page))[[1]]
    count <- lengths(gregexpr(paste0("<", tolower(kind), "[ >]"), page))
    expect_equal(numbers, paste0("<strong>", kind, " ", seq_len(count)))
  }
})
