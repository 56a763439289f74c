# The one path from R to the Python core.

session <- new.env(parent = emptyenv())

# Calls the Python function `dslr.<name>` with named arguments, and returns its value as R data.
core <- function(.name, ...) {
  reply <- if (in_fork()) call_in_new_session(.name, list(...)) else call_python(.name, list(...))
  for (remark in reply$remarks) {
    switch(remark$kind,
      message = message(remark$text),
      doubt = warn_data(remark$text),
      warning(remark$text, call. = FALSE)
    )
  }
  if (is.null(reply$failure)) {
    return(reply$value)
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
  reply <- bridge()$call(name, encode(arguments))
  if (is.null(reply$failure)) {
    reply["value"] <- list(decode(reply$value))
  }
  reply
}

# Python's threads do not survive a fork, and waiting for them would hang. So a worker of
# mclapply() or future::multicore that inherits a running Python hands its call to a new R.
in_fork <- function() {
  if (!reticulate::py_available()) {
    return(FALSE)
  }
  starter <- sub("^PID=([0-9]+).*", "\\1", Sys.getenv("R_SESSION_INITIALIZED"))
  starter <- c(session$pid, if (grepl("^[0-9]+$", starter)) starter, Sys.getpid())[1]
  starter != Sys.getpid()
}

call_in_new_session <- function(name, arguments) {
  file <- tempfile(fileext = ".rds")
  on.exit(unlink(file))
  arguments$progress <- NULL
  request <- list(name = name, arguments = arguments, python = reticulate::py_exe())
  saveRDS(request, file, compress = FALSE)
  libraries <- paste(c(dirname(find.package("dslr")), .libPaths()), collapse = .Platform$path.sep)
  status <- system2(
    file.path(R.home("bin"), "Rscript"),
    shQuote(c("--vanilla", "-e", "dslr:::answer_request(commandArgs(TRUE))", file)),
    env = paste0("R_LIBS=", shQuote(libraries))
  )
  if (status != 0) {
    stop(
      "dslr could not start an R session from this forked worker. ",
      "Use future::multisession or parallel::makeCluster() instead.",
      call. = FALSE
    )
  }
  readRDS(file)
}

answer_request <- function(file) {
  request <- readRDS(file)
  Sys.setenv(RETICULATE_PYTHON = request$python)
  reply <- tryCatch(
    call_python(request$name, request$arguments),
    dslr_input_error = function(error) list(failure = "input", message = conditionMessage(error))
  )
  saveRDS(reply, file, compress = FALSE)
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
