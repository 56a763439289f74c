#' Fit the Deep Survival Learner
#'
#' For a patient with given covariates, the probability of being event-free at each time if treated,
#' minus that if not. The answer is causal if the covariates hold every confounder, both treatments
#' were possible for every patient, and censoring is unrelated to prognosis given the covariates and
#' the arm.
#'
#' The fit cross-fits models of survival, censoring and treatment, forms doubly robust scores (the
#' paper's pseudo-outcomes) from them, and trains a neural network on those. By default, patients'
#' curves stack that network with a Bayesian hazard model, plain and weighted, by their out-of-fold
#' loss: [diagnose()] gives the weights. With `method = "paper"` they are the network's alone.
#' Averages and tests are frequentist, and come from the scores.
#'
#' @section The formula:
#' The event may be 0/1, 1/2 as [survival::Surv()] reads it, logical or yes/no; anything else needs
#' `censored`, and with several causes `event_value`. `print()` shows how each value was read.
#' `Surv(entry, exit, event)` gives delayed entry, with one row for each patient. On the right, `.`
#' stands for every column but the outcome, treatment, weights and cluster.
#' Terms such as `log(x)`, `splines::ns(age, 3)` and `a:b` work, and new data reuse the training
#' basis.
#'
#' @section The data:
#' Rows that lack the time, event or treatment are left out. Rows that lack a covariate are kept. A
#' `difftime` follow-up keeps its own unit, and a `difftime` covariate is read in days. Labelled
#' columns from haven are read by their codes, with user-missing codes as `NA`: use
#' `haven::as_factor()` or `factor(x)` where the codes are categories. Output shows their labels.
#'
#' Data that cannot be used raise an error of class `dslr_input_error`, and suspect data a warning
#' of class `dslr_data_warning`.
#'
#' @section A separate process:
#' `options(dslr.separate_process = TRUE)` runs each fit in an R process of its own, with the same
#' results. That is the default on macOS once a package that uses OpenMP, such as data.table, is
#' loaded, since torch would then abort R. `FALSE` turns it off.
#'
#' @param formula `Surv(time, event) ~ covariates`.
#' @param data A data frame with one row per patient. Or multiply imputed data: a list of data
#'   frames, the result of mice, mitools or Amelia, or a long frame with a column `.imp`. Every
#'   result is then pooled by Rubin's rules.
#' @param treatment The name of the column that holds the arms. Not needed with `treatment_time`.
#' @param ... Must be empty: the arguments below need their full names.
#' @param times The times to report, in the order given and the unit of the time column. By default
#'   50, from the 20th to the 80th percentile of follow-up.
#' @param treated The value that means treated. Not needed for 0/1, logical or yes/no, nor for a
#'   factor, whose second level is treated.
#' @param event_value The value that means the event. Without `censored`, every other counts as
#'   censoring unless it is in `competing`, with a warning where that may be wrong.
#' @param method `"stable"`, or `"paper"` for the algorithm as published.
#' @param folds The number of cross-fitting folds.
#' @param survival_model,censoring_model `"cox"`, `"km"` (Kaplan-Meier) or `"forest"` (a random
#'   survival forest; see [install_dslr()]).
#' @param propensity_model `"logistic"`, `"forest"`, `"boosting"`, or the known probability of
#'   treatment: one number, or one per row. With several arms, a vector or a matrix named by arm.
#' @param network A [dsl_network()], or a list of them to choose from by cross-validation.
#' @param min_propensity,min_censoring Lower bounds on the probabilities of either arm and of
#'   staying uncensored. By default the method's own.
#' @param weights,cluster The names of columns of sampling weights and of cluster labels.
#' @param intervals With `method = "paper"`, `TRUE` also refits on halves of the cohort for
#'   [predict_interval()]. The default method always has intervals.
#' @param seed A whole number. By default drawn from R's generator, so [set.seed()] works.
#' @param n_jobs The number of parallel workers. Results do not depend on it.
#' @param progress `TRUE` or `FALSE`. By default a bar shows during long work at the console.
#' @param scheduler The address of a Dask scheduler to run on, such as `"tcp://127.0.0.1:8786"`.
#' @param repeats How many random splits into folds to average over, so that the seed matters less.
#'   By default 5 for a small trial, falling to 1 for a registry; 1 with `method = "paper"`.
#' @param competing The values of the event that are competing events. Each effect is then the fall
#'   in the risk (cumulative incidence) of `event_value`. `character()` says that there are none.
#' @param control The reference arm. Required with three or more arms.
#' @param entry The name of a column of entry times, in place of `Surv(entry, exit, event)`.
#' @param censored The values of the event that are censoring; `character()` if nobody is censored.
#'   Every other value but `event_value` is then a competing event.
#' @param good_event `TRUE` if the event is wanted, as discharge is. A positive effect is then a
#'   rise in its probability. A competing event stays bad.
#' @param modifiers The covariates that predictions, rules, default tests and the forest plot use,
#'   as names or as in `~ age + stage`; by default all. Every covariate is still adjusted for, and
#'   new patients need only these.
#' @param labels A list of words for output, named `event`, `competing`, `time` (its unit), or after
#'   the treatment or a covariate. By default each column's `label` attribute. They change no name.
#' @param strata The names of the columns that stratified the randomisation, in place of `strata()`
#'   in the formula. They are adjusted for as categories, and hazard ratios are stratified by them.
#' @param subset The rows to use, as in [survival::coxph()]. Results by row are for these alone.
#' @param treatment_time,landmark For treatment that begins after time 0: the name of the column
#'   with the time at which it began, `NA` for the untreated; and the time at which the arms are
#'   fixed. Patients who are still followed then are kept, and later starters count as controls,
#'   which avoids immortal time. Times still count from 0.
#' @return A list of class `dsl_fit`, plain data that [saveRDS()] can store. It holds patient rows:
#'   see [save_dsl()]. `fit$times` is its grid, and `fit$settings` its choices and seed.
#' @references Sun, Kang and Li. Estimating heterogeneous treatment effects with survival outcomes
#'   via a deep survival learner. arXiv 2604.10398.
#' @seealso [predict.dsl_fit()], [average_effect()], [effect_calibration()], [diagnose()]
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' patients <- subset(survival::rotterdam, nodes > 0)
#' fit <- dsl(Surv(dtime, death) ~ age + meno + size + grade + nodes + pgr + er + hormon,
#'   data = patients, treatment = "chemo", times = 365.25 * 1:10, seed = 1
#' )
#' fit
#' predict(fit, patients[1:3, ])
#' @export
dsl <- function(formula, data, treatment = treatment_time, ..., times = NULL, treated = NULL,
                event_value = NULL, method = "stable", folds = 5,
                survival_model = "cox", censoring_model = "cox",
                propensity_model = "logistic", network = NULL, min_propensity = NULL,
                min_censoring = NULL, weights = NULL, cluster = NULL, intervals = FALSE,
                seed = NULL, n_jobs = NULL, progress = NULL, scheduler = NULL, repeats = NULL,
                competing = NULL, control = NULL, entry = NULL, censored = NULL, good_event = FALSE,
                modifiers = NULL, labels = NULL, strata = NULL, subset = NULL,
                treatment_time = NULL, landmark = NULL) {
  refuse_extra_arguments(...)
  treatment_time <- column_name(treatment_time, "treatment_time", optional = TRUE)
  treatment <- column_name(treatment, "treatment")
  weights <- column_name(weights, "weights", optional = TRUE)
  cluster <- column_name(cluster, "cluster", optional = TRUE)
  entry <- column_name(entry, "entry", optional = TRUE)
  given <- as_frames(data, cluster)
  if (!is.null(rows <- subset_rows(substitute(subset), given[[1]], formula))) {
    propensity_model <- known_in_rows(propensity_model, rows, nrow(given[[1]]))
    given <- lapply(given, take_rows, rows)
  }
  formula <- with_named_columns(formula, given[[1]])
  reserved <- c(weights, cluster, entry, treatment_time)
  model <- read_formula(formula, given[[1]], treatment, reserved, strata)
  roles <- outcome_roles(model$response, entry, event_value, !is.null(c(competing, censored)))
  others <- lapply(given[-1], as_the_first, model, formula)
  frames <- lapply(c(list(model$data), others), function(x) {
    used <- c(roles$time, roles$event, roles$entry, treatment, reserved, model$sources)
    if (!identical(function_name(formula[[2]]), "Surv")) {
      x[[roles$event]] <- with_censoring_named(x[[roles$event]], censored)
    }
    with_plain_times(select_columns(x, used), roles$time, c(roles$entry, treatment_time))
  })
  unit <- frames[[1]]$unit
  frames <- lapply(frames, `[[`, "data")
  first <- frames[[1]]
  arm_code <- function(value, argument) chosen_code(first[[treatment]], value, treatment, argument)
  event_code <- function(value) chosen_code(first[[roles$event]], value, roles$event, "event_value")
  event_codes <- function(values) {
    if (!is.null(values)) unname(lapply(as.vector(values), event_code))
  }
  declare_extras(list(survival_model, censoring_model), scheduler)
  fit <- core(
    "fit",
    data = if (length(frames) > 1 || is_imputed(data)) frames else first, time = roles$time,
    event = roles$event, entry = roles$entry, treatment = treatment,
    covariates = model$covariates, times = as_times(times, unit),
    treated = if (is.null(control) || !is.null(treated)) arm_code(treated, "treated"),
    control = if (!is.null(control)) arm_code(control, "control"),
    event_value = if (is.null(censored) || !is.null(roles$event_value)) {
      event_code(roles$event_value)
    },
    competing = event_codes(competing), censored = event_codes(censored),
    method = method, folds = folds, survival_model = survival_model,
    censoring_model = censoring_model, propensity_model = by_arm(propensity_model, frames[[1]]),
    network = if (is.object(network)) network else unname(network),
    min_propensity = min_propensity, min_censoring = min_censoring, weights = weights,
    cluster = cluster, intervals = intervals, seed = choose_seed(seed), n_jobs = n_jobs,
    progress = progress_callback(progress), scheduler = scheduler, repeats = repeats,
    strata = as.list(model$strata), good_event = good_event,
    treatment_time = treatment_time, landmark = unclass(as_times(landmark, unit)),
    modifiers = modifier_names(modifiers, model),
    labels = with_column_labels(labels, model, roles, treatment, is.null(c(competing, censored)))
  )
  fit$call <- portable_call(match.call())
  fit$formula <- portable_call(formula)
  fit$checksums <- checksums(given[[1]], c(variables_in(formula), names(frames[[1]])))
  fit$r_terms <- model$r_terms
  fit$time_unit <- unit
  fit
}

# Another imputed data set, whose terms reuse what they learnt from the first.
as_the_first <- function(data, model, formula) {
  response <- read_response(formula[[2]], list(data = data, env = model$env))
  data <- with_columns(data, response$columns)
  for (term in model$r_terms) {
    data <- with_columns(data, new_r_columns(term, data))
  }
  data
}

# What the formula and the arguments say of the outcome between them.
outcome_roles <- function(response, entry, event_value, names_values) {
  if (!is.null(entry) && !is.null(response$names$entry)) {
    stop_input("The entry time is given twice: in Surv() and as `entry`. Keep one.")
  }
  roles <- list(
    time = response$names$time, event = response$names$event,
    entry = c(entry, response$names$entry), event_value = event_value
  )
  cause <- response$cause
  if (is.null(event_value) && !is.null(cause) && (cause$hides_values || names_values)) {
    roles[c("event", "event_value")] <- cause[c("event", "event_value")]
  }
  roles
}

# Propensities that are named after the arms. fitted() names them after the rows.
by_arm <- function(known, data) {
  if (is.matrix(known) && ncol(known) > 1) {
    return(as.data.frame(known))
  }
  named <- is.numeric(known) && !is.null(names(known))
  if (named && length(known) > 1 && length(known) != nrow(data)) as.list(known) else known
}

known_in_rows <- function(known, rows, total) {
  if (NROW(known) != total) {
    return(known)
  }
  if (is.null(dim(known))) known[rows] else known[rows, , drop = FALSE]
}

column_name <- function(value, argument, optional = FALSE) {
  # A bare name, as coxph() would take it, is usually not found at all.
  value <- tryCatch(value, error = function(error) NA)
  if (optional && is.null(value)) {
    return(NULL)
  }
  if (!is_string(value)) {
    stop_input(backticked(argument), " must be the name of a column of `data`, in quotes.")
  }
  as_utf8(as.vector(value), backticked(argument))
}

# do.call() and update() put values into a call: the data, or a formula with its environment.
portable_call <- function(expr) {
  if (is.call(expr) && !identical(expr[[1]], quote(`function`))) {
    return(as.call(lapply(as.list(unclass(expr)), portable_call)))
  }
  if (is.function(expr)) {
    return(quote(dslr::dsl))
  }
  if (is.data.frame(expr) || is.environment(expr) || is_imputed(expr)) quote(`<data>`) else expr
}

#' Describe the network
#'
#' Overrides the method's own choices for the network that regresses the scores on the covariates,
#' and in the default also for those within its hazard model. Give [dsl()] a list of these to have
#' it choose by cross-validation.
#'
#' @param hidden The width of each hidden layer.
#' @param learning_rate,batch_size,weight_decay Settings of the Adam optimiser.
#' @param epochs Passes over the data. The regression stops earlier, at its best held-out loss.
#' @param max_weight,max_nonzero The paper's bounds on the size of each weight, and on the number of
#'   weights that are not zero.
#' @return A list of class `dsl_network`. `NULL` stands for the method's own choice.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("simple", n = 500, seed = 1)
#' dsl(Surv(time, event) ~ ., cohort$data, "treatment",
#'   network = dsl_network(hidden = c(64, 32, 16)), seed = 1
#' )
#' @export
dsl_network <- function(hidden = NULL, learning_rate = NULL, epochs = NULL, batch_size = NULL,
                        weight_decay = NULL, max_weight = NULL, max_nonzero = NULL) {
  settings <- list(
    hidden = as_vector(hidden), learning_rate = learning_rate, epochs = epochs,
    batch_size = batch_size, weight_decay = weight_decay, max_weight = max_weight,
    max_nonzero = max_nonzero
  )
  structure(settings, class = "dsl_network")
}
