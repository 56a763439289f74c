# Advice must work: make a fault, do as its message says, and get the right value.
skip_without_python()
local_brief_training()

trial <- toy_trial()
sound <- toy_fit()
row <- seq_len(nrow(trial))

# `mended` may read `said`, the message. It must raise no warning but those that match `still`.
remedy <- function(words, faulty, mended, right = sound, still = NULL) {
  code <- list(faulty = substitute(faulty), mended = substitute(mended))
  env <- new.env(parent = parent.frame())
  testthat::test_that(paste("the remedy works:", words), {
    env$said <- tryCatch(
      {
        eval(code$faulty, env)
        "Nothing was said."
      },
      dslr_input_error = conditionMessage,
      dslr_data_warning = conditionMessage
    )
    testthat::expect_match(env$said, words, fixed = TRUE)
    testthat::expect_no_warning(value <- allowing(still, eval(code$mended, env)))
    if (inherits(value, "dsl_fit")) {
      # The scores rest on every patient's outcome, arm and covariates.
      value <- pseudo_outcomes(value)
      right <- pseudo_outcomes(right)
    }
    testthat::expect_equal(value, right, ignore_attr = TRUE, tolerance = 1e-6)
  })
}

allowing <- function(pattern, code) {
  withCallingHandlers(code, dslr_data_warning = function(warning) {
    if (!is.null(pattern) && grepl(pattern, conditionMessage(warning))) {
      invokeRestart("muffleWarning")
    }
  })
}

# The code at the pattern's group.
shown <- function(said, pattern) {
  str2lang(regmatches(said, regexec(pattern, said, perl = TRUE))[[1]][2])
}

# toy_fit() with the `name = value` that the message shows.
fit_as_shown <- function(said, name, ...) {
  value <- eval(shown(said, paste0("`", name, " = (.*?)`")))
  do.call(toy_fit, c(list(...), stats::setNames(list(value), name)))
}

fit_on <- function(right, data = trial, ...) {
  toy_fit(data, eval(bquote(Surv(time, status) ~ .(substitute(right))), parent.frame()), ...)
}

by_age <- fit_on(age)

# Arguments ----------------------------------------------------------------------------------------

remedy(
  "Did you mean `scale`", predict(sound, scael = "rmst"),
  do.call(predict, stats::setNames(list(sound, "rmst"), c("", shown(said, "mean `(.*)`")))),
  predict(sound, NULL, NULL, "rmst")
)
remedy(
  "Name it as one of", dsl(Surv(time, status) ~ age, trial, "drug", c(30, 60, 90)),
  fit_on(age, times = c(30, 60, 90)), by_age
)
remedy("in quotes", toy_fit(treatment = drug), toy_fit(treatment = "drug"))
remedy(
  "Give names in quotes", effect_projection(sound, ~ age + stage),
  effect_projection(sound, eval(shown(said, "as in (.*)[.]")))$estimate,
  as.vector(t(stats::coef(stats::lm(pseudo_outcomes(sound) ~ age + stage, trial))))
)
numbers <- data.matrix(trial[1:4])
remedy("as.data.frame()", fit_on(age, numbers), fit_on(age, as.data.frame(numbers)), by_age)
twice <- cbind(trial, age = rev(trial$age))
remedy("drop all but one", fit_on(log(age), twice), fit_on(age, twice[-8]), by_age)

# Columns ------------------------------------------------------------------------------------------

start <- as.Date("2015-01-01") + row
dated <- toy_with(time = start + time)
remedy(
  "as.numeric(end - start, units", toy_fit(dated),
  toy_fit(toy_with(time = eval(shown(said, ": (as.*)[.]"), list(end = dated$time, start = start))))
)
gaps <- allowing("missing values", fit_on(age, toy_with(age = replace(age, 1:3, NA))))
for (cell in c("unknown", "999")) {
  marked <- toy_with(age = replace(age, 1:3, cell))
  remedy(
    "with NA", fit_on(age, marked),
    fit_on(age, transform(marked, age = replace(age, age == cell, NA))), gaps, "missing values"
  )
}
graded <- toy_with(grade = ifelse(row %% 8 == 0, "3+", row %% 3))
lettered <- fit_on(grade, transform(graded, grade = paste("grade", grade)))
remedy("declare them with factor()", fit_on(grade, graded), fit_on(factor(grade), graded), lettered)
sites <- toy_with(site = factor(100.5 + 7 * row %% 21))
remedy(
  "write factor(site)", fit_on(site, sites),
  toy_fit(sites, eval(bquote(Surv(time, status) ~ .(shown(said, "write (.*)[.]"))))),
  fit_on(site, toy_with(site = letters[1 + row %% 21]))
)
commas <- utils::capture.output(utils::write.csv2(toy_with(age = age / 10 + 0.001)))
remedy(
  "the right decimal mark", fit_on(age, utils::read.csv(text = commas, sep = ";")),
  fit_on(age, utils::read.csv(text = commas, sep = ";", dec = ",")), by_age
)
if (l10n_info()$`UTF-8`) {
  file <- withr::local_tempfile()
  utils::write.csv(toy_with(stage = paste("\u00e9tape", stage)), file, fileEncoding = "latin1")
  remedy(
    "Read the file with its own encoding", toy_fit(utils::read.csv(file, colClasses = c(
      stage = "character"
    ))),
    toy_fit(eval(shown(said, "as in (.*)[.]")))
  )
}

# The event and the arms ---------------------------------------------------------------------------

labelled <- function(x, labels) structure(x, labels = labels, class = "haven_labelled")
coded <- toy_with(status = labelled(2 - status, c(Dead = 1, Alive = 2)))
remedy(
  "Give `event_value`", toy_fit(coded), toy_fit(coded, event_value = "Dead"),
  still = "counted as censoring"
)
coded <- toy_with(drug = labelled(2 - drug, c(Treated = 1, Placebo = 2)))
remedy("Give `treated`", toy_fit(coded), toy_fit(coded, treated = "Treated"))

flagged <- Surv(time, cnsr) ~ age
censoring <- toy_with(cnsr = status == 0)
remedy(
  "If it means censored, give", toy_fit(censoring, flagged),
  fit_as_shown(said, "censored", censoring, flagged), by_age
)
deaths <- toy_with(cnsr = status)
remedy(
  "If it is the event, say so", toy_fit(deaths, flagged),
  fit_as_shown(said, "event_value", deaths, flagged), by_age
)
cause <- trial$status * (1 + (row %% 4 == 0))
worded <- toy_with(status = c("alive", "cancer", "other")[1 + cause])
worded$status[cause == 0 & row > 99] <- "lost"
remedy(
  "as in `censored = c(", toy_fit(worded),
  fit_as_shown(said, "censored", worded, event_value = "cancer"),
  toy_fit(toy_with(status = cause), event_value = 1, competing = 2)
)
remedy(
  "give `censored = character()`", fit_on(age, worded[cause > 0, ], event_value = "cancer"),
  fit_as_shown(said, "censored", worded[cause > 0, ], event_value = "cancer"),
  toy_fit(toy_with(status = cause)[cause > 0, ], event_value = 1, competing = 2)
)
dose <- trial$drug * (1 + row %% 2)
arms <- toy_with(drug = c("control", "high", "low")[1 + dose])
remedy(
  "as in `control = ", toy_fit(arms), average_effect(toy_fit(arms, control = "control"))$estimate,
  average_effect(toy_fit(toy_with(drug = dose), control = 0))$estimate
)
remedy(
  'as in c("control" = 0.5, ...)', toy_fit(arms, control = "control", propensity_model = 0.5),
  pseudo_outcomes(arm = "low", toy_fit(
    arms,
    control = "control", propensity_model = c("control" = 0.5, "low" = 0.25, "high" = 0.25)
  )),
  pseudo_outcomes(arm = 2, toy_fit(
    toy_with(drug = dose),
    control = 0, propensity_model = matrix(c(2, 1, 1) / 4, 200, 3, TRUE, list(NULL, 0:2))
  ))
)

# Follow-up ----------------------------------------------------------------------------------------

in_days <- function(x) as.difftime(x, units = "days")
remedy("Give plain numbers", toy_fit(times = in_days(1:3 * 30)), toy_fit(times = 1:3 * 30))
late <- toy_with(start = (row %% 3 == 0) * pmin(time - 0.5, 5.5))
delayed <- fit_on(age, late, entry = "start")
three <- Surv(start, time, status) ~ age
remedy("Keep one", toy_fit(late, three, entry = "start"), toy_fit(late, three), delayed)
mixed <- transform(late, start = in_days(start))
remedy(
  "Give both as numbers", toy_fit(mixed, three),
  toy_fit(transform(mixed, start = as.numeric(start)), three), delayed
)
remedy(
  "both as durations", toy_fit(mixed, three),
  toy_fit(transform(mixed, time = in_days(time)), three), delayed
)
timed <- toy_with(time = in_days(time))
remedy(
  "the fit had plain numbers. Give those", effect_calibration(sound, newdata = timed),
  effect_calibration(sound, newdata = transform(timed, time = as.numeric(time))),
  allowing("no validation", effect_calibration(sound, newdata = trial)),
  still = "no validation"
)
sorted <- trial[order(trial$age), ]
remedy(
  "in Surv(), without `$`", toy_fit(trial, Surv(sorted$time, sorted$status) ~ age),
  toy_fit(trial, Surv(time, status) ~ age), by_age
)
remedy("as in Surv(time, status)", toy_fit(trial, Surv(time) ~ age), fit_on(age), by_age)

# Terms --------------------------------------------------------------------------------------------

remedy("Remove it from the right", fit_on(age + drug), fit_on(age), by_age)
remedy("Use the plain covariate: its", fit_on(tt(age)), fit_on(age), by_age)
remedy("Use the plain covariate, or", fit_on(pspline(age)), fit_on(age), by_age)
remedy(
  "or splines::ns()", fit_on(pspline(age)), fit_on(splines::ns(age, 2)),
  fit_on(b.1 + b.2, data.frame(trial, b = unclass(splines::ns(trial$age, 2))[, ]))
)
wards <- toy_with(ward = row %% 20)
remedy(
  'in `cluster = "..."`', fit_on(age + (1 | ward), wards), fit_on(age, wards, cluster = "ward"),
  fit_on(age, toy_with(ward = letters[1 + row %% 20]), cluster = "ward")
)
outside <- trial$age
remedy(
  "Add it to `data` as a column", fit_on(abs(outside)),
  fit_on(abs(outside), cbind(trial, outside)), by_age
)
remedy(
  "alone in the formula, without `$`", fit_on(I(age / sorted$marker)), fit_on(I(age / marker)),
  fit_on(ratio, toy_with(ratio = age / marker))
)
thirds <- fit_on(third, toy_with(third = letters[findInterval(age, c(0, 55.5, 65.5))]))
remedy("Fix its breaks", fit_on(cut(age, 3)), fit_on(cut(age, c(0, 55, 65, 200))), thirds)
remedy(
  "make it a column of `data`", fit_on(rank(age)), fit_on(rank, toy_with(rank = rank(age))),
  fit_on(share, toy_with(share = rank(age) / 200))
)
weeks <- toy_with(age = as.difftime(age, units = "weeks"))
logged <- fit_on(logged, toy_with(logged = log(age)))
remedy(
  "Make it a plain number", fit_on(log(age), weeks),
  fit_on(log(age), transform(weeks, age = as.numeric(age))), logged
)
text <- toy_with(age = as.character(age))
remedy(
  "Convert it with as.numeric()", fit_on(scale(age), text), fit_on(scale(as.numeric(age)), text),
  by_age
)

# Terms that only R can compute --------------------------------------------------------------------

own <- function(x) match(x, c("I", "II", "III"))
staged <- toy_with(stage = factor(stage))
with_own <- fit_on(age + own(stage), staged)
by_hand <- fit_on(age + number, toy_with(number = own(stage)))
expected <- predict(by_hand, toy_with(number = own(stage)))
unseen <- toy_with(stage = replace(stage, 1, "IV"))
remedy(
  "Use one of", predict(with_own, unseen),
  predict(with_own, transform(unseen, stage = replace(stage, 1, trial$stage[1]))), expected
)
remedy(
  "leave these rows out", predict(with_own, unseen), predict(with_own, unseen[-1, ]), expected[-1, ]
)
of_text <- fit_on(age + own(stage))
remedy(
  "Look there for a value of `stage`", predict(of_text, unseen),
  predict(of_text, unseen[-shown(said, "row (\\d+)"), ]), expected[-1, ]
)
remedy(
  "Build the patients yourself", effect_profile(with_own, "stage"),
  predict(with_own, data.frame(age = 60, stage = c("I", "III"))),
  predict(by_hand, data.frame(age = 60, number = c(1, 3)))
)
remedy(
  "Name the covariates to draw in `vary`", autoplot(with_own, "profile"),
  ggplot2::ggplot_build(autoplot(with_own, "profile", vary = "age"))$data,
  ggplot2::ggplot_build(autoplot(by_hand, "profile", vary = "age"))$data
)
path <- withr::local_tempfile()
suppressMessages(suppressWarnings(save_dsl(with_own, path)))
loaded <- load_dsl(path)
remedy(
  "compute this term yourself and add it under that name", predict(loaded, trial),
  predict(loaded, replace(trial, as.character(shown(said, "column (`.*?`)")), own(trial$stage))),
  expected
)

# Imputed data -------------------------------------------------------------------------------------

sets <- lapply(c(-9, 9), function(shift) toy_with(age = age + shift * (row <= 20)))
long <- cbind(do.call(rbind, sets), .imp = c(NA, rep(1:2, each = 200)[-1]))
remedy(
  "Give each row the number of its imputation", fit_on(age, long),
  fit_on(age, transform(long, .imp = replace(.imp, 1, 1))), fit_on(age, sets)
)
patients <- lapply(c(59.99, 60.01), function(age) data.frame(age = age))
remedy(
  "one completed data set at a time", predict(by_age, patients),
  (predict(by_age, patients[[1]]) + predict(by_age, patients[[2]])) / 2,
  predict(by_age, data.frame(age = 60))
)

# Questions ----------------------------------------------------------------------------------------

remedy(
  "with cut()", average_effect(sound, by = "age"),
  average_effect(sound, by = cut(trial$age, c(0, 60, 200)))$estimate,
  as.vector(sapply(split(as.data.frame(pseudo_outcomes(sound)), trial$age > 60), colMeans))
)

# update() and stored fits -------------------------------------------------------------------------

cohort <- trial
first <- dsl(
  Surv(time, status) ~ age, cohort, "drug",
  times = 1:3 * 30, folds = 2, repeats = 1, seed = 2
)
remedy("Name each argument", update(first, . ~ ., 1), update(first, . ~ ., seed = 1), by_age)
cohort <- sorted
remedy(
  "give `data` to update()", update(first, seed = 1), update(first, seed = 1, data = trial), by_age
)
rm(cohort)
remedy(
  "Give it again: update(fit, data = ...)", update(first, seed = 1),
  update(first, seed = 1, data = trial), by_age
)
remedy("Fit it again with dsl()", update(loaded), fit_on(age + own(stage), staged), by_hand)
saveRDS(sound, path)
remedy(
  "Fit it or load it again", predict(replace(sound, "bytes", list(NULL))), readRDS(path)
)
remedy("open it in R with readRDS()", load_dsl(path), readRDS(path))
