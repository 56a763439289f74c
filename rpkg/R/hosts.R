# Two settings in which a plain call to Python would hang or crash: a fork, and R inside Python.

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

# Inside rpy2, R runs without Python's lock, and the garbage collector of older reticulate then
# aborts the process. There the work and the collection run in a callback, which holds the lock.
with_python_lock <- function(work) {
  if (!identical(commandArgs()[1], "rpy2")) {
    return(work())
  }
  if (is.null(session$locked)) {
    loadNamespace("reticulate")
    gc() # now, so that none falls due while reticulate starts
    session$locked <- reticulate::r_to_py(function() {
      session$outcome <- tryCatch(session$work(), error = identity)
      gc()
      NULL
    })
  }
  on.exit(session$work <- session$outcome <- NULL)
  session$work <- work
  reticulate::py_call(session$locked)
  if (inherits(session$outcome, "error")) stop(session$outcome) else session$outcome
}
