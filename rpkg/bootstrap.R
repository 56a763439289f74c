# pkgbuild runs this before it builds. In the repository the core and the vignettes are links to
# folders above rpkg/. On Windows they may be missing or be small text files, and become copies.
links <- c("inst/python/dslr" = "../python/dslr", vignettes = "../vignettes")
for (link in names(links)) {
  if (!dir.exists(link) && dir.exists(links[[link]])) {
    unlink(link)
    dir.create(dirname(link), showWarnings = FALSE, recursive = TRUE)
    file.copy(links[[link]], dirname(link), recursive = TRUE)
  }
}
