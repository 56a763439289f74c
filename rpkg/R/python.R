# Finding and starting Python, on first use and never on load.

.onLoad <- function(libname, pkgname) {
  # From 1.41 reticulate can provide the dependencies itself, where no other Python is chosen.
  if ("py_require" %in% getNamespaceExports("reticulate")) {
    require_python <- getExportedValue("reticulate", "py_require")
    # This fails if another Python is already running, which the first call will report.
    try(require_python(requirements(), python_version = paste0(">=", oldest_python)), silent = TRUE)
  }
}

oldest_python <- "3.11"

requirements <- function() {
  readLines(system.file("requirements.txt", package = "dslr", mustWork = TRUE))
}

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
  if (!reticulate::py_available() && !python_chosen() && file.exists(private_python())) {
    reticulate::use_python(private_python(), required = FALSE)
  }
  config <- tryCatch(reticulate::py_config(), error = function(error) {
    stop_setup(conditionMessage(error))
  })
  session$pid <- Sys.getpid()
  if (numeric_version(as.character(config$version)) < oldest_python) {
    stop_setup(paste0(
      config$python, " is Python ", config$version, ", and ", oldest_python, " or later is needed."
    ))
  }
}

python_chosen <- function() {
  nzchar(Sys.getenv("RETICULATE_PYTHON"))
}

import_or_stop <- function(module) {
  tryCatch(reticulate::import(module), error = function(error) {
    lines <- strsplit(conditionMessage(error), "\n")[[1]]
    stop_setup(c(grep("Error:", lines, value = TRUE), lines)[1])
  })
}

setup_fix <- function() {
  if (!python_chosen()) {
    return("To fix it, run dslr::install_dslr(), then restart R.")
  }
  paste0(
    "RETICULATE_PYTHON chooses this Python. Unset it and run dslr::install_dslr(), ",
    "or complete that Python from a terminal:\n  ",
    shQuote(Sys.getenv("RETICULATE_PYTHON")), " -m pip install -r ",
    shQuote(system.file("requirements.txt", package = "dslr"))
  )
}
