#' Simulate a cohort whose true effects are known
#'
#' Draws patients for whom the true effect of treatment on survival can be computed exactly, so that
#' an estimate can be held against it.
#'
#' @param design One of the paper's (`"case1"`, `"case2"`, `"case3"`, `"simple"`), or one that looks
#'   like clinical data: `"null"`, `"constant"`, `"threshold"`, `"interaction"`, `"crossing"`,
#'   `"delayed"`, `"few_treated"`, `"arm_censoring"`, `"ties"`, `"categorical"`, `"composite"`,
#'   `"clustered"`, `"faint_binary"`, `"faint_rare"`, `"faint_continuous"`, `"rare_treatment"`,
#'   `"rare_events"`, `"accelerated"` or `"low_risk"`. With a competing event, coded 2:
#'   `"competing"`, `"competing_composite"`. With arms 0 to 2: `"three_arms"`,
#'   `"three_arms_composite"`. With a column `entry`: `"late_entry"`, `"late_entry_composite"`.
#'   With all three: `"combined"`.
#' @param n The number of patients. By default the design's own.
#' @param seed A whole number. By default drawn from R's generator, so [set.seed()] works.
#' @return A list: `data` (with `time`, `event`, `treatment`, the covariates and, in `"clustered"`,
#'   `cluster`), the names of the `covariates`, any `arguments` that [dsl()] needs for the design,
#'   and `true_cate(times, scale = "survival", arm = NULL)`, which returns
#'   the true effects as a matrix of patients by times.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' cohort <- simulate_data("simple", n = 500, seed = 1)
#' fit <- dsl(Surv(time, event) ~ ., cohort$data, "treatment", seed = 1)
#' mean((predict(fit) - cohort$true_cate(fit$times))^2)
#' @export
simulate_data <- function(design, n = NULL, seed = NULL) {
  seed <- choose_seed(seed)
  cohort <- core("simulate", design = design, n = n, seed = seed)
  c(cohort, true_cate = truth_of(design, n, seed))
}

truth_of <- function(design, n, seed) {
  list(design, n, seed) # forced, so that the closure keeps no hold on its caller
  function(times, scale = "survival", arm = NULL) {
    effects <- core(
      "true_cate",
      design = design, n = n, seed = seed, times = as_vector(times), scale = scale, arm = arm
    )
    by_time(effects, times)
  }
}

choose_seed <- function(seed) {
  if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed
}
