# Finding and starting Python, on first use and never on load.

private_environment <- function() {
  file.path(tools::R_user_dir("dslr", "data"), "python")
}

private_python <- function() {
  windows <- .Platform$OS.type == "windows"
  file.path(private_environment(), if (windows) "Scripts/python.exe" else "bin/python")
}

bridge <- function() {
  if (is.null(session$bridge)) {
    path <- bundled_core()
    start_python()
    # The path stays, first in line: worker processes inherit it, and no other `dslr` may win.
    reticulate::import("sys", convert = FALSE)$path$insert(0L, path)
    found <- import_or_stop("dslr")$`__file__`
    if (!same_file(found, file.path(path, "dslr", "__init__.py"))) {
      stop_setup(
        paste0("another Python module named dslr is already loaded, from ", found, "."),
        "Restart R, and use this package before importing that module."
      )
    }
    session$bridge <- import_or_stop("dslr.rbridge")
  }
  session$bridge
}

same_file <- function(a, b) {
  identical(normalizePath(as.character(a), mustWork = FALSE), normalizePath(b))
}

bundled_core <- function() {
  if (!nzchar(system.file("python", "dslr", "rbridge.py", package = "dslr"))) {
    stop_setup(
      "the package was installed without its Python code.",
      "Install it again from a built tarball or a whole clone, not from rpkg/ alone."
    )
  }
  system.file("python", package = "dslr")
}

start_python <- function() {
  # A hint would lose to any ./.venv, so the private environment is asked for outright.
  if (!reticulate::py_available() && is.null(python_choice()) && file.exists(private_python())) {
    Sys.setenv(RETICULATE_PYTHON = private_python())
    on.exit(Sys.unsetenv("RETICULATE_PYTHON"))
  }
  declare(grep("^torch", requirements(), value = TRUE))
  config <- tryCatch(with_cpu_torch(reticulate::py_config()), error = function(error) {
    stop_setup(conditionMessage(error))
  })
  session$pid <- Sys.getpid()
  if (numeric_version(as.character(config$version)) < oldest_python) {
    stop_setup(paste0(
      config$python, " is Python ", config$version, ", and ", oldest_python, " or later is needed."
    ))
  }
}

# How the user has chosen a Python, if they have.
python_choice <- function() {
  variables <- c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV")
  chosen <- variables[nzchar(Sys.getenv(variables))]
  if (identical(Sys.getenv("RETICULATE_PYTHON"), private_python())) {
    chosen <- NULL
  }
  state <- get0(".globals", asNamespace("reticulate"))
  c(as.list(chosen), if (!is.null(state$required_python_version)) "use_python()", list(NULL))[[1]]
}

import_or_stop <- function(module) {
  withCallingHandlers(
    tryCatch(reticulate::import(module), error = function(error) {
      if (grepl("KeyboardInterrupt", conditionMessage(error))) {
        session$half_loaded <- TRUE
      }
      lines <- strsplit(conditionMessage(error), "\n")[[1]]
      stop_setup(c(grep("Error:", lines, value = TRUE), lines)[1])
    }),
    interrupt = function(condition) session$half_loaded <- TRUE
  )
}

setup_fix <- function() {
  if (isTRUE(session$half_loaded)) {
    return("Ctrl-C stopped Python while it was loading a package. Restart R: nothing is damaged.")
  }
  choice <- python_choice()
  if (is.null(choice)) {
    return(paste0(
      "To fix it, run dslr::install_dslr(), then restart R.",
      if (file.exists(private_python()) && reticulate::py_available() && !private_in_use()) {
        " Use dslr before any other package that starts Python: one has started another."
      }
    ))
  }
  python <- if (reticulate::py_available()) reticulate::py_exe() else Sys.getenv(choice, "python")
  paste0(
    choice, " chooses this Python. Do without it and run dslr::install_dslr(), ",
    "or complete that Python from a terminal:\n  ", shQuote(python), " -m pip install -r ",
    shQuote(system.file("requirements.txt", package = "dslr"))
  )
}

private_in_use <- function() {
  same_file(dirname(dirname(reticulate::py_exe())), private_environment())
}
