# Makes sure that the package holds its Python core. In the repository the core and the vignettes
# are links to folders above rpkg/, which a checkout on Windows turns into small text files. This
# runs before the build (pkgbuild) and before the install (configure), and swaps those for copies.
for (link in c("inst/python/dslr", "vignettes")) {
  if (utils::file_test("-f", link)) {
    target <- file.path(dirname(link), readLines(link, n = 1, warn = FALSE))
    if (dir.exists(target)) {
      unlink(link)
      file.copy(target, dirname(link), recursive = TRUE)
    }
  }
}

if (!file.exists("inst/python/dslr/rbridge.py")) {
  stop(
    "dslr's Python core is missing. rpkg/ links to python/dslr beside it, so it cannot be ",
    "installed alone.\nIn a whole clone of the repository, run: R CMD INSTALL rpkg",
    call. = FALSE
  )
}
