skip_without_python()
local_brief_training()
trial <- toy_trial()
fit <- toy_fit()

test_that("dsl() and dsl_network() have the core's arguments and defaults", {
  inspect <- reticulate::import("inspect")
  defaults <- function(name) {
    fun <- reticulate::py_get_attr(reticulate::import("dslr", convert = FALSE), name)
    parameters <- reticulate::import_builtins()$dict(inspect$signature(fun)$parameters)
    lapply(parameters, function(parameter) parameter$default)
  }
  in_formula <- c("time", "event", "covariates")
  python <- defaults("fit")
  in_r <- c("formula", "...", "subset")
  expect_setequal(names(formals(dsl)), c(in_r, setdiff(names(python), in_formula)))
  optional <- setdiff(names(python), c("data", "treatment", in_formula))
  expect_equal(as.list(formals(dsl))[optional], python[optional])
  expect_named(formals(dsl_network), names(defaults("Network")), ignore.order = TRUE)
})

test_that("each argument of dsl() reaches Python", {
  network <- list(
    hidden = c(6, 3), learning_rate = 0.02, epochs = 3, batch_size = 32, weight_decay = 0.01,
    max_weight = 2, max_nonzero = 40
  )
  settings <- list(
    method = "paper", folds = 3, survival_model = "km", censoring_model = "km",
    propensity_model = "boosting", min_propensity = 0.02, min_censoring = 0.03, seed = 7,
    repeats = 2
  )
  others <- list(
    data = toy_with(w = rep(1:2, 100), site = rep(1:20, 10)), times = c(40, 20), treated = 0,
    event_value = 0, weights = "w", cluster = "site", intervals = TRUE, n_jobs = 1,
    network = do.call(dsl_network, network), progress = FALSE
  )
  fit <- suppressWarnings(do.call(toy_fit, c(settings, others)), classes = "dslr_data_warning")
  expect_equal(fit$settings[names(settings)], settings)
  expect_equal(fit$settings$network[names(network)], network)
  expect_equal(fit$times, c(40, 20))
  expect_equal(
    fit$study[c("arms", "weights", "cluster")],
    list(arms = c("1", "0"), weights = "w", cluster = "site")
  )
  expect_equal(sum(fit$study$events), sum(trial$status == 0))
  expect_true(fit$intervals)

  # These leave no trace in a fit, but the core checks them.
  expect_input_error(toy_fit(n_jobs = 0), "`n_jobs`")
  expect_input_error(toy_fit(scheduler = 1), "`scheduler`")
  expect_input_error(toy_fit(competing = 5), "`competing`")
  expect_input_error(toy_fit(control = 5), "`control`")
  expect_input_error(toy_fit(entry = "referral"), "`referral`")
  expect_input_error(toy_fit(treatment_time = "began", landmark = 1), "`began`")
  expect_input_error(toy_fit(landmark = 1), "`landmark` needs `treatment_time`")
  wrong <- list(censored = 5, good_event = 5, modifiers = 5.5, labels = 5, strata = 5)
  for (name in names(wrong)) {
    expect_input_error(do.call(toy_fit, wrong[name]), paste0("`", name, "`"))
  }
  checked <- c("scheduler", "competing", "control", "entry", "treatment_time", "landmark")
  expect_setequal(
    c(names(c(settings, others, wrong)), checked, "formula", "treatment", "subset", "..."),
    names(formals(dsl))
  )
})

test_that("known propensities and lists of networks cross", {
  known <- toy_fit(propensity_model = 0.5)
  expect_equal(known$settings$propensity_model, "known")
  expect_same_fit(toy_fit(propensity_model = rep(0.5, 200)), known)
  tuned <- toy_fit(network = list(small = dsl_network(hidden = 3), wide = dsl_network(hidden = 5)))
  expect_true(tuned$settings$network$hidden %in% c(3, 5))
})

test_that("faulty arguments are refused in R's words", {
  expect_input_error(toy_fit(folds = 2.5), "`folds` must be a whole number")
  expect_input_error(toy_fit(intervals = NA), "TRUE or FALSE")
  expect_input_error(toy_fit(network = list(hidden = 3)), "dsl_network")
  expect_input_error(toy_fit(progress = "yes"), "`progress`")
  expect_input_error(toy_fit(weights = trial$age), "`weights` must be the name")
  expect_input_error(dsl(Surv(time, status) ~ age, trial, drug), "in quotes")
  expect_input_error(dsl(Surv(time, status) ~ age, trial, "drug", time = 9), "mean `times`")
  expect_input_error(predict(fit, new_data = trial), "mean `newdata`")
  expect_input_error(average_effect(trial), "`fit` must come from dsl")
})

test_that("times keep their order, and one time still gives a matrix", {
  shuffled <- toy_fit(times = c(60, 90, 30))
  expect_equal(predict(shuffled)[, colnames(predict(fit))], predict(fit))
  expect_equal(average_effect(shuffled)$time, c(60, 90, 30))
  expect_equal(dim(predict(toy_fit(times = 12L), trial[1, ])), c(1, 1))
  expect_equal(unname(predict(fit, trial, times = 0)[, 1]), rep(0, 200))
})

test_that("times that the data cannot support are refused or doubted", {
  expect_input_error(toy_fit(times = 3650), "3,?650.*largest")
  with_data_warning(toy_fit(toy_with(time = time + 10), times = 1:5), "unit")
})

test_that("new data are matched by name and label", {
  all_rows <- predict(fit, trial)
  expect_equal(predict(fit, rev(toy_with(extra = as.list(age)))), all_rows)
  expect_equal(predict(fit, toy_with(stage = factor(stage, c("III", "II", "I")))), all_rows)
  expect_equal(predict(fit, trial[17, ])["17", ], all_rows[17, ], tolerance = 1e-6)
  expect_equal(dim(predict(fit, trial[0, ])), c(0, 3))
  expect_input_error(predict(fit, trial[-4]), "`newdata` has no column `age`")
  expect_input_error(predict(fit, toy_with(stage = replace(stage, 8, "IV"))), '"IV" in row 8\\b')
  with_data_warning(predict(fit, toy_with(age = age * 12)), "outside the training range")
  with_data_warning(predict(fit, transform(trial[1, ], age = NA)), "missing")
})

test_that("questions answer with plain tables in broom's spelling", {
  estimate <- c("estimate", "std.error", "conf.low", "conf.high")
  tests <- c("p.value", "p.adjusted")
  expect_named(average_effect(fit), c("time", estimate, "band.low", "band.high", tests))
  expect_named(adjusted_survival(fit), c("arm", "time", estimate))
  expect_named(effect_projection(fit, "age"), c("term", "time", estimate, "p.value"))
  expect_named(effect_ranking(fit, 60)$toc, c("fraction", estimate))
  expect_true("at.risk" %in% names(diagnose(fit)$at_risk))
  expect_equal(average_effect(fit, by = trial$stage), average_effect(fit, by = "stage"))
  expect_input_error(predict_interval(toy_fit(method = "paper")), "intervals = TRUE")
})

test_that("the seed comes from R's generator, which a given seed leaves alone", {
  drawn <- withr::with_seed(3, toy_fit(seed = NULL))
  expect_same_fit(withr::with_seed(3, toy_fit(seed = NULL)), drawn)
  expect_same_fit(toy_fit(seed = drawn$settings$seed), drawn)
  expect_false(withr::with_seed(4, toy_fit(seed = NULL))$settings$seed == drawn$settings$seed)

  withr::local_seed(5)
  before <- .Random.seed
  average_effect(toy_fit())
  expect_identical(.Random.seed, before)
})

test_that("the progress bar shows on request", {
  shown <- function(...) paste(utils::capture.output(invisible(toy_fit(...)), type = "message"))
  expect_match(shown(progress = TRUE), "100%", all = FALSE)
  expect_length(shown(progress = FALSE), 0)
})

test_that("predict() takes its fit under the name that the other functions use", {
  fit <- toy_fit()
  rows <- toy_trial()[1:2, ]
  expect_identical(predict(fit = fit, newdata = rows), predict(fit, rows))
  expect_input_error(predict(fit, fit = fit), "name the other arguments")
})

test_that("only a similar argument is suggested", {
  expect_input_error(toy_fit(robust = TRUE), "no argument `robust`. The arguments are")
  expect_input_error(toy_fit(propensity = 0.5), "Did you mean `propensity_model`")
})

test_that("logical groups are spelt as in R", {
  groups <- average_effect(toy_fit(), by = toy_trial()$smoker)$group
  expect_identical(unique(groups), c("FALSE", "TRUE"))
})

test_that("a formula in place of names is told what to write", {
  expect_input_error(effect_projection(fit, ~ age + stage), '`on` takes no formula.*"age", "stage"')
})
