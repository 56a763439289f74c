#' Install the Python that dslr computes with
#'
#' Makes a private Python environment in `tools::R_user_dir("dslr")` and installs the dependencies
#' there. Later R sessions use it, unless `RETICULATE_PYTHON` or [reticulate::use_python()] names
#' another. Running it again repairs the environment. With reticulate 1.41 or later this step is
#' optional, because reticulate fetches the same dependencies on first use, and the extras when
#' a fit asks for them.
#'
#' @param python Path to Python 3.11 or later, from which to make the environment. By default the
#'   `PATH` is searched.
#' @param extras Any of `"forest"` (scikit-survival, for `survival_model = "forest"`; licensed under
#'   the GPL) and `"cluster"` (Dask, for `scheduler`).
#' @return The path of the environment's Python, invisibly.
#' @seealso [dslr_status()]
#' @examples
#' \dontrun{
#' install_dslr(extras = "forest")
#' }
#' @export
install_dslr <- function(python = NULL, extras = character()) {
  if (!all(extras %in% names(optional_requirements))) {
    stop_input('`extras` may hold "forest" and "cluster", not "', toString(extras), '".')
  }
  target <- private_python()
  if (!is.null(python) || !succeeds(target, c("-m", "pip", "--version"), quiet = TRUE)) {
    base <- find_python(python)
    if (!succeeds(base, c("-m", "venv", "--clear", private_environment()))) {
      stop_setup(
        paste(base, "could not make a virtual environment."),
        "On Debian or Ubuntu, install the package python3-venv."
      )
    }
  }
  if (!succeeds(target, c("-m", "pip", "install", requirements(), optional_requirements[extras]))) {
    stop_setup("pip could not install the dependencies.", "Its output above gives the reason.")
  }
  message(
    "dslr's Python is ready in ", private_environment(), ".",
    if (!is.null(python_choice())) paste0(" To use it, do without ", python_choice(), "."),
    if (reticulate::py_available()) " Restart R first."
  )
  invisible(target)
}

succeeds <- function(program, arguments, quiet = FALSE) {
  output <- if (quiet) FALSE else ""
  linux <- Sys.info()[["sysname"]] == "Linux"
  env <- if (linux) paste0("LD_LIBRARY_PATH=", shQuote(child_library_path())) else character()
  status <- suppressWarnings(system2(program, shQuote(arguments), output, output, env = env))
  status == 0
}

# R puts the system's library folder first in line. A Python from pyenv or conda would then load
# the system's libpython in place of its own, and lose ssl, and so pip.
child_library_path <- function() {
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  paste(folders[!grepl("^/usr/lib(64|/[^/]+-linux-[^/]+)?$", folders)], collapse = ":")
}

find_python <- function(python) {
  # reticulate can only embed a Python that comes as a shared library. conda's has one beside it.
  probe <- paste0(
    "import glob, os, sys, sysconfig as c; ",
    "beside = [glob.glob(sys.base_prefix + '/lib/libpython3*.' + e) for e in ('so', 'dylib')]; ",
    "shared = c.get_config_var('Py_ENABLE_SHARED') or c.get_config_var('PYTHONFRAMEWORK'); ",
    "fits = (", chartr(".", ",", oldest_python), ") <= sys.version_info < (",
    chartr(".", ",", first_unusable_python()), "); ",
    "sys.exit(not (fits and (shared or os.name == 'nt' or any(beside))))"
  )
  names <- c("python3", "python", paste0("python3.", 15:11))
  candidates <- if (is.null(python)) setdiff(Sys.which(names), "") else path.expand(python)
  for (candidate in candidates) {
    if (succeeds(candidate, c("-c", probe), quiet = TRUE)) {
      return(candidate)
    }
  }
  stop_setup(
    paste0(
      "found no Python ", oldest_python,
      if (is_intel_mac(Sys.info())) " or 3.12" else " or later", " with a shared library",
      if (length(candidates)) paste0(" (tried ", toString(candidates), ")"), "."
    ),
    "Install one, for example from python.org, then run dslr::install_dslr(python = \"its path\")."
  )
}

#' Check the Python set-up
#'
#' Starts Python and makes a tiny fit. If that fails, says why and how to fix it.
#'
#' @return A list that prints as a short report: `ready` (`TRUE` if [dsl()] can run), `python` (the
#'   path in use), `packages` (the versions found), and `problem` and `fix` (`NULL` when ready).
#' @seealso [install_dslr()]
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' dslr_status()
#' @export
dslr_status <- function() {
  packages <- character()
  failure <- tryCatch(
    {
      packages <- unlist(core("versions", names = as.list(package_of(requirements()))))
      # Packages that each load may still not work together.
      trial <- data.frame(time = 1:40, event = TRUE, arm = c(FALSE, TRUE))
      suppressWarnings(core(
        "fit",
        data = trial, time = "time", event = "event", treatment = "arm", covariates = list(),
        times = 20, folds = 2, repeats = 1, seed = 1, progress = FALSE
      ))
      NULL
    },
    dslr_setup_error = identity,
    dslr_python_error = function(error) list(cause = conditionMessage(error), fix = setup_fix())
  )
  status <- list(
    ready = is.null(failure),
    python = if (reticulate::py_available()) reticulate::py_config()$python,
    packages = packages, problem = failure$cause, fix = failure$fix
  )
  structure(status, class = "dslr_status")
}

#' @export
print.dslr_status <- function(x, ...) {
  writeLines(c(
    if (x$ready) "dslr is ready." else paste("dslr is not ready:", x$problem),
    if (!is.null(x$python)) paste("Python:", x$python),
    if (length(x$packages)) strwrap(toString(paste(names(x$packages), x$packages)), prefix = "  "),
    x$fix
  ))
  invisible(x)
}
