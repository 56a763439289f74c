# The conditions users meet, and the checks of arguments that never reach Python.

stop_input <- function(...) {
  stop(errorCondition(paste0(...), class = "dslr_input_error"))
}

warn_data <- function(...) {
  warning(warningCondition(paste0(...), class = "dslr_data_warning"))
}

stop_setup <- function(cause, fix = setup_fix()) {
  text <- paste0("dslr cannot use Python: ", cause, "\n", fix)
  stop(errorCondition(text, cause = cause, fix = fix, class = "dslr_setup_error"))
}

# Python caught the Ctrl-C, so R must be told, or a loop over fits would carry on.
resume_interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

backticked <- function(names) {
  paste0("`", names, "`", collapse = ", ")
}

is_string <- function(x) {
  is.character(x) && length(x) == 1 && !is.na(x)
}

check_fit <- function(fit) {
  if (!inherits(fit, "dsl_fit")) {
    stop_input("`fit` must come from dsl() or load_dsl(), but is of class ", class(fit)[1], ".")
  }
  fit
}

# `...` is there to switch off partial matching: a misspelt argument must not pass in silence.
refuse_extra_arguments <- function(...) {
  if (...length() == 0) {
    return(invisible())
  }
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  name <- c(...names(), "")[1]
  if (!nzchar(name)) {
    stop_input("There is an unnamed argument too many. Name it as one of ", backticked(known), ".")
  }
  distance <- utils::adist(name, known)[1, ]
  close <- distance <= nchar(name) / 3 + 0.5 | startsWith(known, name)
  near <- known[close][order(distance[close])]
  advice <- if (length(near) > 0) {
    paste0("Did you mean ", backticked(near[1]), "?")
  } else {
    paste0("The arguments are ", backticked(known), ".")
  }
  stop_input("There is no argument ", backticked(name), ". ", advice)
}
