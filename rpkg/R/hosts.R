# Settings in which a plain call to Python would hang or crash: a fork, two OpenMP runtimes, and R
# inside Python.

# Only a fit can load torch. On macOS its OpenMP runtime aborts R if a package has loaded another.
needs_own_process <- function(name, system = Sys.info()[["sysname"]]) {
  chosen <- getOption("dslr.separate_process")
  if (!is.null(chosen) && !isTRUE(chosen) && !isFALSE(chosen)) {
    stop_input("The option dslr.separate_process must be TRUE, FALSE or NULL.")
  }
  with_openmp <- c("data.table", "fst", "fixest", "lightgbm", "mgcv", "torch", "xgboost")
  clash <- system == "Darwin" && any(with_openmp %in% loadedNamespaces())
  in_fork() || (name == "fit" && c(chosen, clash)[1])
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
  if (!in_fork()) {
    with_python_lock(bridge) # which settles the choice of Python
  }
  file <- tempfile(fileext = ".rds")
  on.exit(unlink(file))
  report <- if (is.function(arguments$progress)) arguments$progress else function(...) NULL
  if (is.function(arguments$progress)) {
    arguments$progress <- TRUE
  }
  request <- list(
    name = name, arguments = arguments, python = reticulate::py_exe(),
    libraries = c(dirname(find.package("dslr")), .libPaths())
  )
  saveRDS(request, file, compress = FALSE)
  follow_worker(file, report)
  reply <- tryCatch(readRDS(file)$reply, error = function(error) NULL)
  if (is.null(reply)) {
    stop(errorCondition(
      paste(
        "The separate R process that dslr started ended without an answer. It may have run out of",
        "memory. In a forked worker, use future::multisession or parallel::makeCluster() instead."
      ),
      class = "dslr_python_error"
    ))
  }
  reply
}

# The worker prints its process number, and then its progress. It does not outlive this call.
follow_worker <- function(file, report) {
  script <- system.file("worker.R", package = "dslr", mustWork = TRUE)
  rscript <- file.path(R.home("bin"), "Rscript")
  command <- paste(shQuote(c(rscript, "--vanilla", script, file)), collapse = " ")
  # cmd.exe drops the outer quotes of a command that has several.
  windows <- .Platform$OS.type == "windows"
  output <- pipe(if (windows) paste0('"', command, '"') else paste("exec", command), "r")
  worker <- NULL
  on.exit({
    tools::pskill(as.integer(worker), tools::SIGTERM)
    close(output)
  })
  repeat {
    # A signal can end the read early. The worker's heartbeat ends it soon enough otherwise.
    line <- readLines(output, 1)
    Sys.sleep(0.001) # where R notices an interrupt
    if (length(line) == 0) {
      return(invisible())
    }
    words <- strsplit(line, " ", fixed = TRUE)[[1]]
    if (identical(words[1], "dslr-worker")) {
      worker <- words[2]
    } else if (identical(words[1], "dslr-progress")) {
      report(as.double(words[2]), as.double(words[3]))
    } else if (identical(words[1], "dslr-done")) {
      worker <- NULL
      return(invisible())
    }
  }
}

answer_request <- function(request, file) {
  tell <- function(...) {
    cat(..., "\n")
    flush(stdout())
    pass_on_interrupt()
  }
  tell("dslr-worker", Sys.getpid())
  Sys.setenv(RETICULATE_PYTHON = request$python)
  if (isTRUE(request$arguments$progress)) {
    request$arguments$progress <- function(done, total) tell("dslr-progress", done, total)
  }
  reply <- tryCatch(
    {
      call_python("heartbeat", list())
      call_python(request$name, request$arguments)
    },
    dslr_input_error = function(error) list(failure = "input", message = conditionMessage(error)),
    dslr_setup_error = function(error) list(failure = "setup", message = error$cause)
  )
  saveRDS(list(reply = reply), file, compress = FALSE)
  tell("dslr-done")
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
