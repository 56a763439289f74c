# What the installed dslr offers: its names, methods, arguments and result columns.
interface <- function() {
  space <- asNamespace("dslr")
  methods <- getNamespaceInfo(space, "S3methods")[, 3]
  own <- intersect(c(getNamespaceExports(space), methods), ls(space))
  arguments <- lapply(mget(sort(own), space), function(one) as.character(names(formals(one))))

  cohort <- simulate_data("threshold", n = 300, seed = 1)
  fit <- suppressWarnings(dsl(
    Surv(time, event) ~ age + male, cohort$data, "treatment",
    times = 1:2, folds = 2, intervals = TRUE, seed = 1
  ))
  verbs <- names(Filter(function(names) identical(names[1], "fit"), arguments))
  verbs <- c(setdiff(verbs, c("dsl_app", "dsl_report", "save_dsl")), "summary", "tidy", "glance")
  more <- list(effect_profile = list("age"), effect_projection = list("age"))
  results <- lapply(stats::setNames(nm = verbs), function(verb) {
    suppressWarnings(do.call(verb, c(list(fit), more[[verb]])))
  })
  results <- c(results, list(
    dsl = fit, simulate_data = cohort, augment = augment(fit, newdata = cohort$data[1:2, ])
  ))
  lists <- Filter(function(one) is.list(one) && !is.data.frame(one), results)
  parts <- unlist(lapply(lists, unclass), recursive = FALSE)
  list(
    exports = list(names = sort(getNamespaceExports(space)), methods = sort(methods)),
    arguments = arguments,
    parts = lapply(lists, function(one) sort(names(one))),
    columns = lapply(Filter(is.data.frame, c(results, parts)), names)
  )
}
