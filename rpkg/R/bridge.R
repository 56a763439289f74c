# The one path from R to the Python core.

session <- new.env(parent = emptyenv())

# Calls one of rbridge.py's ENTRY_POINTS with named arguments, and returns its value as R data.
core <- function(.name, ...) {
  reply <- (if (needs_own_process(.name)) call_in_new_session else call_python)(.name, list(...))
  for (remark in reply$remarks) {
    switch(remark$kind,
      message = message(remark$text),
      data = warn_data(remark$text),
      warning(remark$text, call. = FALSE)
    )
  }
  if (is.null(reply$failure)) {
    return(reply$value)
  }
  if (reply$failure == "python" && isTRUE(session$half_loaded)) {
    reply$failure <- "setup"
  }
  switch(reply$failure,
    input = stop_input(reply$message),
    setup = stop_setup(reply$message),
    interrupt = resume_interrupt(),
    stop(errorCondition(reply$message, class = "dslr_python_error"))
  )
}

call_python <- function(name, arguments) {
  # Any call into reticulate would seed a generator that the user has not yet used.
  if (!exists(".Random.seed", globalenv())) {
    on.exit(suppressWarnings(rm(".Random.seed", envir = globalenv())))
  }
  with_python_lock(function() {
    reply <- call_to_its_end(bridge()$call, name, encode(arguments))
    if (is.null(reply$failure)) {
      reply["value"] <- list(decode(reply$value))
    }
    reply
  })
}

# R code that Python calls must not jump out on Ctrl-C: that would corrupt Python's stack. So the
# interrupt is only noted, and Python is left to stop and return.
call_to_its_end <- function(call, name, request) {
  force(call)
  force(request)
  session$interrupted <- FALSE
  on.exit(session$interrupted <- FALSE)
  note <- function(condition) {
    session$interrupted <- TRUE
    tryInvokeRestart("resume")
  }
  reply <- tryCatch(
    withCallingHandlers(call(name, request), interrupt = note),
    # This is how Rcpp reports a Ctrl-C that lands while reticulate converts a value.
    `Rcpp::no_such_namespace` = function(error) list(failure = "interrupt")
  )
  if (isTRUE(reply$importing)) {
    session$half_loaded <- TRUE
  }
  if (session$interrupted) list(failure = "interrupt") else reply
}

# A table from the core, with broom's spelling of every column that the user did not name.
dotted <- function(table, keep = character()) {
  ours <- !names(table) %in% keep
  names(table)[ours] <- chartr("_", ".", names(table)[ours])
  table
}

# The same for a list of numbers and tables. The tables themselves keep their names.
dotted_parts <- function(result) {
  tables <- names(Filter(is.data.frame, result))
  result[tables] <- lapply(result[tables], dotted)
  dotted(result, keep = tables)
}
