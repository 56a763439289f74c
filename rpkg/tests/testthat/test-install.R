test_that("install_dslr() explains an unusable request, and makes nothing", {
  withr::local_envvar(R_USER_DATA_DIR = withr::local_tempdir())
  expect_error(install_dslr("/no/such/python"), "3.11 or later", class = "dslr_setup_error")
  expect_input_error(install_dslr(extras = "gpu"), '"forest" and "cluster"')
  expect_false(dir.exists(private_environment()))
})

skip_without_python()

test_that("a Python started from R can load ssl, which pip needs", {
  expect_true(succeeds(find_python(reticulate::py_exe()), c("-c", "import ssl")))
})

test_that("the private environment is used unless RETICULATE_PYTHON names another", {
  skip_on_os("windows")
  withr::local_envvar(R_USER_DATA_DIR = withr::local_tempdir(), VIRTUAL_ENV = NA)
  succeeds(reticulate::py_exe(), c("-m", "venv", "--without-pip", private_environment()))
  site <- Sys.glob(file.path(private_environment(), "lib", "python*", "site-packages"))
  writeLines(dirname(dirname(reticulate::import("numpy")$`__file__`)), file.path(site, "ours.pth"))

  report <- quote(cat(nrow(simulate_data("simple", 7)$data), "from", reticulate::py_exe()))
  withr::local_envvar(RETICULATE_PYTHON = NA)
  expect_match(expect_session_passes(report), "7 from .*/R/dslr/python/bin/python")
  chosen <- expect_session_passes(report, env = c(RETICULATE_PYTHON = reticulate::py_exe()))
  expect_match(chosen, paste("7 from", reticulate::py_exe()), fixed = TRUE)
})
