# Runs once, while the package is installed, so that no shell is needed. If the link to the Python
# core was lost, as it can be on Windows, the core is copied from the clone around rpkg/.
local({
  package <- Sys.getenv("R_PACKAGE_DIR")
  core <- file.path(package, "python", "dslr")
  if (basename(package) == "dslr" && !dir.exists(core)) {
    if (!file.exists("../python/dslr/rbridge.py")) {
      stop(
        "dslr's Python core is missing. rpkg/ links to python/dslr beside it, so it cannot be ",
        "installed alone.\nIn a whole clone of the repository, run: R CMD INSTALL rpkg\n",
        "With remotes, install the package pkgbuild first, or add `build = FALSE`.",
        call. = FALSE
      )
    }
    unlink(core)
    dir.create(dirname(core), showWarnings = FALSE)
    stopifnot(file.copy("../python/dslr", dirname(core), recursive = TRUE))
  }
})
