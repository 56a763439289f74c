# R's quick tests, of the installed package. Without Python they would be skipped, and so pass.
with(dslr::dslr_status(), if (!ready) stop(problem))
testthat::test_dir(
  "rpkg/tests/testthat", "releases|storage", "check",
  package = "dslr", load_package = "installed"
)
