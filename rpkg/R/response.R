# The left of a formula, as columns for the core.

# Surv() is read and not run, since it would recode the event before the core could check it.
# Returns the names of the `time`, the `event` and any `entry`, with any columns to add for them.
read_response <- function(expr, scope) {
  sources <- variables_in(expr)
  cause <- NULL
  if (identical(function_name(expr), "Surv")) {
    parts <- surv_arguments(expr, scope)
    cause <- chosen_cause(parts$event, scope)
    names <- lapply(parts, label_of)
    computed <- !vapply(parts, is.name, TRUE)
    columns <- stats::setNames(lapply(parts[computed], evaluate_column, scope), names[computed])
    # Arithmetic keeps a column's labels, which are not those of 1 - CNSR or of days / 30.
    columns <- lapply(columns, function(x) structure(x, label = NULL, labels = NULL))
    own <- lapply(parts, function(part) intersect(variables_in(part), names(scope$data)))
    # A column is the outcome in disguise only if it is all that the expression reads.
    own <- own[lengths(own) == 1]
  } else {
    parts <- surv_columns(expr, scope)
    shifts <- ifelse(names(parts) == "event", list(0:1), list(0))
    own <- Map(function(x, shift) copies_of(x, scope$data, shift), parts, shifts)
    labels <- c(entry = "entry", time = "time", event = "status")[names(parts)]
    names <- as.list(stats::setNames(paste(labels, "of", label_of(expr)), names(parts)))
    # Surv() has made 1 of a factor's second level, so the name must say which that was.
    if (length(state <- attr(parts, "states")) == 1) {
      names$event <- sprintf("%s (1 is %s)", names$event, state)
    }
    columns <- stats::setNames(parts, names)
  }
  warn_if_reordered(columns[[names$time]], names$time, scope$data)
  list(
    names = names, columns = columns, sources = sources, copies = unlist(own),
    roles = stats::setNames(rep(names(own), lengths(own)), unlist(own)), cause = cause
  )
}

# An outcome from outside `data`, such as d$time, is matched to its rows by position.
warn_if_reordered <- function(time, label, data) {
  if (!is.numeric(time)) {
    return(invisible())
  }
  time <- as.vector(unclass(time))
  plain <- Filter(function(x) is.numeric(x) && !is.object(x) && is.null(dim(x)), as.list(data))
  total <- sum(time, na.rm = TRUE)
  alike <- Filter(function(x) isTRUE(all.equal(sum(as.double(x), na.rm = TRUE), total)), plain)
  same <- function(arrange) {
    vapply(alike, function(x) isTRUE(all.equal(arrange(as.vector(x)), arrange(time))), TRUE)
  }
  if (any(reordered <- same(sort)) && !any(same(identity))) {
    column <- names(alike)[reordered][1]
    warn_data(
      backticked(label), " holds the values of `", column, "` in another order than `data`, so ",
      "outcomes are matched to the wrong patients. Name the columns of `data` in Surv(), ",
      "without `$`."
    )
  }
}

surv_arguments <- function(expr, scope) {
  given <- tryCatch(as.list(match.call(survival::Surv, expr))[-1], error = function(error) {
    stop_input("Cannot read ", backticked(label_of(expr)), ": ", conditionMessage(error), ".")
  })
  parts <- given[intersect(c("time", "time2", "event"), names(given))]
  types <- c(if (length(parts) == 3) "counting" else "right", "mstate")
  if (!is.null(given[["origin"]]) || !all(evaluate(given[["type"]], scope) %in% types)) {
    refuse_response(expr)
  }
  if (length(parts) < 2 || is.null(parts[["time"]])) {
    stop_input("Surv() needs both the follow-up time and the event, as in Surv(time, status).")
  }
  stats::setNames(parts, utils::tail(c("entry", "time", "event"), length(parts)))
}

# `status == 2` names the event. With more than two values it would hide the others from the core.
chosen_cause <- function(expr, scope) {
  compares_column <- identical(function_name(expr), "==") && is.name(expr[[2]]) &&
    identical(intersect(variables_in(expr), names(scope$data)), label_of(expr[[2]]))
  if (compares_column) {
    column <- evaluate(expr[[2]], scope)
    values <- unique(stats::na.omit(column))
    cause <- evaluate(expr[[3]], scope)
    if (length(cause) == 1 && cause %in% values) {
      hides_values <- max(length(values), nlevels(column)) > 2
      list(event = label_of(expr[[2]]), event_value = cause, hides_values = hides_values)
    }
  }
}

surv_columns <- function(expr, scope) {
  response <- evaluate(expr, scope)
  if (!inherits(response, "Surv") || NROW(response) != nrow(scope$data)) {
    stop_input(
      "The left of the formula must be Surv(time, event) with one entry per row of `data`, not ",
      backticked(label_of(expr)), "."
    )
  }
  if (!attr(response, "type") %in% c("right", "counting", "mright", "mcounting")) {
    refuse_response(expr)
  }
  columns <- unname(as.list(as.data.frame(unclass(response)[, , drop = FALSE])))
  names(columns) <- utils::tail(c("entry", "time", "event"), length(columns))
  states <- attr(response, "states")
  if (length(states) > 1) {
    own <- attr(response, "inputAttributes")$event$levels
    levels <- rev(make.unique(rev(c(c(own, "censored")[1], states))))
    columns$event <- factor(levels[columns$event + 1], levels)
  }
  structure(columns, states = states)
}

# A ready-made Surv's censoring also goes by the name that survival gives it, if `known` has that.
with_censoring_named <- function(event, known) {
  if (is.factor(event) && "censored" %in% setdiff(unlist(known), levels(event))) {
    levels(event)[1] <- "censored"
  }
  event
}

refuse_response <- function(expr) {
  stop_input(
    backticked(label_of(expr)), " is not supported. dslr takes right-censored follow-up, as ",
    "Surv(time, event) or Surv(entry, exit, event): no left or interval censoring, and no `origin`."
  )
}

# The columns from which a ready-made Surv object was evidently built.
copies_of <- function(values, data, shifts) {
  if (is.factor(values)) {
    values <- as.integer(values) - 1
  }
  is_copy <- function(x) {
    if (!typeof(x) %in% c("logical", "integer", "double") || length(x) != length(values)) {
      return(FALSE)
    }
    if (inherits(x, "Surv")) {
      return(FALSE)
    }
    gaps <- unique(stats::na.omit(as.vector(unclass(x)) - values))
    length(gaps) == 1 && gaps %in% shifts
  }
  names(data)[vapply(data, is_copy, TRUE)]
}

# Follow-up as plain numbers, and their unit if it was a duration.
with_plain_times <- function(data, time, others, unit = NULL) {
  columns <- lapply(.subset(data, intersect(c(time, others), names(data))), as_difftime)
  timed <- vapply(columns, inherits, TRUE, "difftime")
  if (any(timed) && !all(timed)) {
    stop_input(
      "Only one of ", backticked(names(columns)), " is a duration, so their units may differ. ",
      "Give both as numbers in one unit, or both as durations."
    )
  }
  if (any(timed)) {
    unit <- c(unit, units(columns[[1]]))[1]
    data[names(columns)] <- lapply(columns, as.double, units = unit)
  }
  list(data = data, unit = if (any(timed)) unit)
}

# A second cohort's columns, with its outcome computed as the fit's own was.
prepare_cohort <- function(fit, newdata, env) {
  if (is.null(newdata)) {
    return(NULL)
  }
  data <- as_frame(newdata, "newdata")
  if (!is.null(fit$formula)) {
    response <- read_response(fit$formula[[2]], list(data = data, env = env))
    columns <- response$columns
    if (!identical(function_name(fit$formula[[2]]), "Surv")) {
      names(columns)[length(columns)] <- fit$study$event
      known <- c(fit$study$event_values, if (is.null(fit$study$event_values)) "censored")
      columns[[length(columns)]] <- with_censoring_named(columns[[length(columns)]], known)
    }
    data <- with_columns(data, columns)
  }
  study <- fit$study
  optional <- intersect(c(study$weights, study$cluster, study[["entry"]]), names(data))
  others <- c(study[["entry"]], study[["treatment_time"]])
  plain <- with_plain_times(data, study$time, others, fit$time_unit)
  if (!is.null(plain$unit) && is.null(fit$time_unit)) {
    stop_input("`newdata` has durations as times, but the fit had plain numbers. Give those.")
  }
  roles <- c(study$time, study$event, study[["treatment"]], study[["treatment_time"]], optional)
  prepare_newdata(fit, plain$data, roles, fit$covariates)
}
