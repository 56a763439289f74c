skip_without_python()
local_brief_training()

trial <- toy_trial(400)
fit <- toy_fit(trial, times = c(90, 30, 60))

# What ggplot2 draws in each layer of one kind.
drawn <- function(plot, geom) {
  layers <- vapply(plot$layers, function(layer) inherits(layer$geom, geom), TRUE)
  ggplot2::ggplot_build(plot)$data[layers]
}

render <- function(plot) {
  withr::local_pdf(NULL)
  ggplot2::ggplotGrob(plot)
}

test_that("the default plot is the average effect in percentage points, with its band", {
  plot <- plot(fit, by = "smoker", level = 0.8)
  expected <- average_effect(fit, by = "smoker", level = 0.8)
  expected <- expected[order(expected$group, expected$time), ]
  line <- drawn(plot, "GeomLine")[[1]]
  expect_equal(line$x, expected$time)
  expect_equal(line$y, 100 * expected$estimate)
  expect_equal(as.integer(line$PANEL), rep(1:2, each = 3))
  ribbons <- drawn(plot, "GeomRibbon")
  expect_equal(ribbons[[1]]$ymin, 100 * expected$band.low)
  expect_equal(ribbons[[2]]$ymax, 100 * expected$conf.high)
  expect_equal(unique(drawn(plot, "GeomHline")[[1]]$yintercept), 0)
  expect_equal(autoplot(fit, by = "smoker", level = 0.8)$data, plot$data)
})

test_that("each profile has a panel, and each curve a label in its colour", {
  plot <- plot(fit, vary = c("age", "stage"), values = list(age = 70), scale = "rmst")
  lines <- drawn(plot, "GeomLine")[[3]] # after the edges of the intervals
  labels <- drawn(plot, "GeomText")[[1]]
  expect_equal(labels$label, c("70", "I", "II", "III"))
  expected <- effect_profile(fit, "stage", "II", scale = "rmst")
  curve <- lines[lines$PANEL == 2 & lines$colour == labels$colour[3], ]
  expect_equal(curve$y, expected$estimate[order(expected$time)], tolerance = 1e-5)
})

test_that("Kaplan-Meier curves and numbers at risk are survfit's", {
  plot <- plot(fit, "survival")
  steps <- drawn(plot, "GeomStep")[[1]]
  counts <- drawn(plot, "GeomText")[[1]]
  for (arm in 0:1) {
    reference <- survival::survfit(Surv(time, status) ~ 1, trial[trial$drug == arm, ])
    curve <- steps[steps$group == arm + 1 & steps$PANEL == 1, ]
    expect_equal(curve$y, 100 * summary(reference, times = curve$x)$surv)
    row <- counts[counts$colour == curve$colour[1] & counts$PANEL == 1, ]
    expect_equal(as.numeric(row$label), summary(reference, times = row$x)$n.risk)
  }
})

test_that("a forest takes names or labels, and keeps each row beside its label", {
  old <- cut(trial$age, c(0, 60, Inf), c("young", "old"))
  plot <- plot(fit, "forest", by = old, time = 60)
  expected <- average_effect(fit, by = old)
  expected <- expected[expected$time == 60, ]
  rows <- drawn(plot, "GeomLinerange")[[1]]
  expect_equal(rows$xmin[-1], 100 * expected$conf.low, tolerance = 1e-5)
  axis <- ggplot2::layer_scales(plot)$y
  expect_equal(trimws(axis$labels[match(rows$y, axis$breaks)]), c("All patients", levels(old)))
  expect_equal(sum(plot(fit, "forest", by = c("stage", "smoker"))$data$mark == "row"), 6)
})

test_that("the heat map, overlap and balance show their tables", {
  tiles <- plot(fit, "heatmap")$data
  expect_equal(mean(tiles$value[tiles$x == 90]), 100 * mean(predict(fit)[, "90"]), tolerance = 1e-5)
  bars <- drawn(plot(fit, "overlap"), "GeomRect")[[1]]
  expect_equal(c(-sum(bars$ymin), sum(bars$ymax)), as.vector(table(trial$drug)))
  points <- drawn(plot(fit, "balance"), "GeomPoint")[[1]]
  expect_equal(sort(points$x[points$group == 2]), sort(diagnose(fit)$balance$after))
})

test_that("every type draws in silence, with one time too, and names are not evaluated", {
  name <- "stop('run') `$x$`"
  odd <- trial[c("time", "status", "drug", "age")]
  odd[[name]] <- trial$stage
  once <- toy_fit(odd, Surv(time, status) ~ ., times = 60)
  types <- c(
    "average", "profile", "heatmap", "forest", "survival", "overlap", "balance", "calibration",
    "toc"
  )
  for (type in types) {
    expect_silent(render(plot(fit, type)))
    expect_silent(render(plot(once, type)))
  }
  expect_equal(plot(once, vary = name)$data$text[1:3], paste(name, "=", c("I", "II", "III")))
})

test_that("a difftime's unit labels the axis", {
  timed <- toy_fit(toy_with(time = as.difftime(time, units = "weeks")))
  expect_equal(plot(timed)$labels$x, "Time (weeks)")
})

test_that("a plot that cannot be drawn says why", {
  path <- withr::local_tempfile()
  bare <- load_dsl(save_dsl(fit, path, data = FALSE))
  expect_equal(plot(bare, vary = "age")$data, plot(fit, vary = "age")$data)
  expect_input_error(plot(bare), "`vary`.*data = FALSE")
  expect_input_error(plot(fit, very = "age"), "Did you mean `vary`")
  expect_input_error(plot(fit, "overlap", by = "stage"), "no use for `by`")
  bend <- function(x) abs(x - 60)
  bent <- toy_fit(formula = Surv(time, status) ~ age + bend(age))
  expect_input_error(plot(bent, vary = "age"), "would not vary")
  expect_input_error(plot(bent, values = list(age = 50), type = "profile"), "in `vary`")
})

test_that("a patient's two curves are drawn, and differ by the prediction", {
  fit <- toy_fit()
  patients <- toy_trial()[c(7, 3), ]
  curves <- predict_survival(fit, patients, times = c(90, 30))
  expect_named(curves, c("row", "arm", "time", "estimate", "std.error", "conf.low", "conf.high"))
  expect_equal(curves$row, rep(1:2, each = 4))
  by_arm <- split(curves$estimate, curves$arm)[fit$study$arms]
  expect_equal(by_arm[[2]] - by_arm[[1]], c(t(predict(fit, patients, times = c(90, 30)))))
  drawn <- plot(fit, newdata = patients)$data
  expect_equal(drawn$y[drawn$x == 90], 100 * curves$estimate[curves$time == 90])
  expect_input_error(plot(fit, type = "patient"), "newdata")
})
