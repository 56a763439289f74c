skip_without_python()
local_brief_training()

study <- simulate_data("combined", 700, 1)$data
study$outcome <- factor(study$event, 0:2, c("censored", "relapse", "death"))
study$drug <- factor(study$treatment, 0:2, c("none", "old", "new"))
fit_study <- function(formula = Surv(entry, time, outcome) ~ age + stage, data = study, ...,
                      control = "none") {
  toy_fit(data, formula, times = 2:4, control = control, ...)
}
fit <- fit_study(event_value = "relapse", competing = "death")

test_that("every way to say the outcome gives the same fit", {
  expect_same <- function(other) {
    expect_equal(average_effect(other)[-1], average_effect(fit)[-1])
  }
  expect_same(fit_study(Surv(time, event) ~ age + stage, competing = 2, entry = "entry"))
  expect_same(fit_study(Surv(entry, time, event == 1) ~ age + stage, competing = 2))
  whole <- study[c("entry", "time", "event", "drug", "age", "stage")]
  whole$y <- with(study, survival::Surv(entry, time, outcome))
  expect_same(fit_study(y ~ ., whole, event_value = "relapse", competing = "death"))
  mixed <- transform(study,
    time = as.difftime(time, units = "weeks"), entry = as.difftime(7 * entry, units = "days")
  )
  expect_same(fit_study(data = mixed, event_value = "relapse", competing = "death"))
})

test_that("what is missing is named as the argument to add", {
  expect_input_error(fit_study(), '`event_value`.*`censored = "censored"`')
  expect_input_error(
    fit_study(event_value = "death", competing = "relapse", control = NULL), "`control = "
  )
  expect_input_error(fit_study(entry = "entry"), "given twice")
  expect_input_error(predict(fit), "needs `arm`")
  mixed <- transform(study, time = as.difftime(time, units = "weeks"))
  expect_input_error(fit_study(data = mixed), "Only one of")
})

test_that("start-stop data are refused", {
  pieces <- survival::survSplit(Surv(time, status) ~ ., toy_trial(), cut = c(30, 60))
  expect_input_error(toy_fit(pieces, Surv(tstart, time, status) ~ age), "start-stop")
  expect_input_error(
    toy_fit(survival::heart, Surv(start, stop, event) ~ age, "transplant", treated = 1),
    "start-stop"
  )
})

test_that("print and the tidiers speak of each arm and of risks", {
  shown <- printed(summary(fit))
  expect_match(shown, "old against none.*Fall in risk of relapse.*new against none")
  expect_match(shown, sprintf("%d competing", sum(study$event == 2 & study$drug == "new")))
  expect_no_match(sub("Models: .*", "", shown), "(?<!Event-free )survival|alive", perl = TRUE)
  expect_equal(tidy(fit)$arm, rep(c("old", "new"), each = 3))
  expect_equal(glance(fit)$n.treated, sum(study$drug != "none"))
  expect_equal(augment(fit, study)$.effect_new_3, predict(fit, arm = "new")[, "3"])
  curves <- predict_survival(fit, study[c(4, 2), ], times = 3)
  expect_equal(curves$row, rep(1:2, each = 9))
  expect_equal(as.vector(tapply(curves$estimate, curves[c("row", "arm")], sum)), rep(1, 6))
  expect_equal(predict_interval(fit, study[1:2, ], 3)$row, c(1, 1, 2, 2))
})

test_that("the unadjusted curves are survfit's, with delayed entry and every state", {
  drawn <- plot(fit, "survival")$data
  own <- study[study$drug == "new", ]
  reference <- survival::survfit(Surv(entry, time, outcome) ~ 1, own, id = seq_len(nrow(own)))
  for (state in 2:3) {
    wanted <- drawn$mark == "step" & drawn$group == "new" & as.integer(drawn$panel) == state
    steps <- drawn[wanted, ][-1, ]
    expect_equal(steps$y, 100 * summary(reference, times = steps$x)$pstate[, state])
  }
  withr::local_pdf(NULL)
  for (type in c("average", "forest", "heatmap", "overlap", "balance", "calibration", "profile")) {
    expect_silent(ggplot2::ggplotGrob(plot(fit, type)))
  }
})

test_that("known chances may be named by arm", {
  plain <- function(chances) fit_study(Surv(time, event > 0) ~ 1, propensity_model = chances)
  shares <- prop.table(table(study$drug))
  by_name <- plain(c(shares)[3:1])
  expect_equal(diagnose(by_name)$overlap$median[1:3], as.vector(shares))
  expect_input_error(plain(0.5), "add up to 1")
})
