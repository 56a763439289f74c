test_that("install_dslr() explains an unusable request, and makes nothing", {
  withr::local_envvar(R_USER_DATA_DIR = withr::local_tempdir())
  expect_error(install_dslr("/no/such/python"), "3.11 or later", class = "dslr_setup_error")
  expect_input_error(install_dslr(extras = "gpu"), '"forest" and "cluster"')
  expect_false(dir.exists(private_environment()))
})

test_that("loading the package asks reticulate for everything but torch", {
  on_load <- .onLoad
  stub <- list(declare = function(packages, ...) packages)
  environment(on_load) <- list2env(stub, parent = environment(on_load))
  expect_equal(setdiff(requirements(), on_load()), "torch>=2.2.2")
})

test_that("an Intel Mac gets a NumPy that its torch can use", {
  own <- function(system, machine) {
    grep("^(numpy|torch)", requirements(c(sysname = system, machine = machine)), value = TRUE)
  }
  expect_equal(own("Darwin", "x86_64"), c("numpy>=1.26,<2", "torch>=2.2.2"))
  expect_equal(own("Darwin", "arm64"), c("numpy>=1.26", "torch>=2.2.2"))
  expect_equal(first_unusable_python(c(sysname = "Darwin", machine = "x86_64")), "3.13")
  expect_equal(own("Windows", "x86-64"), own("Darwin", "arm64"))
})

test_that("a fit runs apart on macOS once another OpenMP is loaded, unless told otherwise", {
  skip_if_not_installed("data.table")
  loadNamespace("data.table")
  expect_true(needs_own_process("fit", "Darwin"))
  expect_false(needs_own_process("fit", "Linux") || needs_own_process("predict", "Darwin"))
  withr::local_options(dslr.separate_process = FALSE)
  expect_false(needs_own_process("fit", "Darwin"))
  withr::local_options(dslr.separate_process = 1)
  expect_input_error(needs_own_process("fit"), "TRUE")
})

test_that("the citation has the package's year and the method's paper", {
  expect_match(printed(utils::citation("dslr")), "The dslr authors \\(2026\\).*2604.10398")
})

skip_without_python()

test_that("reticulate's running Python is given only the packages that it lacks", {
  asked <- NULL
  installer <- function(packages, ...) {
    if (missing(packages)) {
      return(list(packages = "numpy"))
    }
    if (any(startsWith(packages, "numpy"))) warning("only new packages can be added")
    asked <<- list(packages = packages, backend = Sys.getenv("UV_TORCH_BACKEND"))
  }
  withr::local_envvar(UV_TORCH_BACKEND = NA)
  expect_silent(declare(requirements(), installer = installer))
  expect_equal(asked$packages, requirements()[-1])
  expect_equal(asked$backend, if (Sys.info()[["sysname"]] == "Linux") "cpu" else "")
  expect_equal(Sys.getenv("UV_TORCH_BACKEND"), "")

  extras <- declare_extras
  environment(extras) <- list2env(list(declare = function(x) x), parent = environment(extras))
  expect_equal(extras(list("cox", "forest"), NULL), "scikit-survival>=0.23")
  expect_null(extras(list("cox", "km"), NULL))
})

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
  # An unrelated environment, in the folder and active, must not win.
  withr::local_dir(withr::local_tempdir())
  succeeds(reticulate::py_exe(), c("-m", "venv", "--without-pip", ".venv"))
  withr::local_envvar(RETICULATE_PYTHON = NA, VIRTUAL_ENV = normalizePath(".venv"))
  expect_match(expect_session_passes(report), "7 from .*/R/dslr/python/bin/python")
  chosen <- expect_session_passes(report, env = c(RETICULATE_PYTHON = reticulate::py_exe()))
  expect_match(chosen, paste("7 from", reticulate::py_exe()), fixed = TRUE)
})
