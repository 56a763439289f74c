# Each of these needs an R session of its own.

test_that("with no Python the package loads, prints a stored fit, and names the fix", {
  absent <- c(RETICULATE_PYTHON = "/no/such/python")
  stored <- test_path("fixtures", "format-1.rds")
  output <- expect_session_passes(env = absent, arguments = stored, quote({
    print(readRDS(commandArgs(TRUE))$fit)
    stopifnot(!reticulate::py_available())
    status <- dslr_status()
    print(status)
    error <- tryCatch(simulate_data("simple"), error = identity)
    stopifnot(!status$ready, inherits(error, "dslr_setup_error"))
  }))
  expect_match(output, "treatment.*not ready.*/no/such/python.*install_dslr")
})

test_that("left to itself, the bar shows only on long work at a console", {
  skip_on_os("windows")
  script <- withr::local_tempfile(lines = c(
    "cat('plain:', is.function(dslr:::progress_bar(NULL)), '\\n')",
    "options(knitr.in.progress = TRUE)",
    "cat('knitr:', is.function(dslr:::progress_bar(NULL)), '\\n')",
    "quit()"
  ))
  withr::local_envvar(R_TESTS = "", R_LIBS = paste(.libPaths(), collapse = ":"))
  program <- file.path(R.home("bin"), "R")
  run_r <- function(...) system2(program, c("--vanilla", ...), stdout = TRUE, stdin = script)
  expect_true(all(c("plain: TRUE ", "knitr: FALSE ") %in% run_r("--interactive")))
  expect_true("plain: FALSE " %in% run_r())
  expect_length(utils::capture.output(invisible(text_bar(60)(1, 2)), type = "message"), 0)
})

skip_without_python()
trial <- toy_trial()
python <- c(RETICULATE_PYTHON = reticulate::py_exe())

test_that("a missing Python package gives the real cause and the command that fixes it", {
  output <- expect_session_passes(env = python, quote({
    stopifnot(!reticulate::py_available())
    reticulate::py_run_string("import sys; sys.modules['torch'] = None")
    cohort <- simulate_data("simple", n = 200, seed = 1)$data
    fit <- function(...) dsl(Surv(time, event) ~ ., cohort, "treatment", folds = 2, ...)
    cat(conditionMessage(tryCatch(fit(), dslr_setup_error = identity)))
    stopifnot(!dslr_status()$ready, grepl("torch", dslr_status()$problem))
  }))
  expect_match(output, "torch.*-m pip install -r .*requirements.txt")
})

test_that("an .rds predicts in a new session", {
  shift <- 2
  helper <- function(x) atan(x + shift)
  fit <- toy_fit(trial, Surv(time, status) ~ splines::ns(age, 3) + helper(marker) + stage)
  file <- withr::local_tempfile()
  saveRDS(list(fit = fit, trial = trial, effects = predict(fit, trial)), file)
  expect_session_passes(env = python, arguments = file, quote({
    saved <- readRDS(commandArgs(TRUE))
    stopifnot(nobs(saved$fit) == 200, !reticulate::py_available())
    stopifnot(all.equal(predict(saved$fit, saved$trial), saved$effects))
    stopifnot(!exists(".Random.seed"), !"torch" %in% names(reticulate::import("sys")$modules))
  }))
})

test_that("fits work in future workers", {
  skip_if_not_installed("future")
  withr::local_envvar(python)
  workers <- parallel::makeCluster(1)
  withr::defer(parallel::stopCluster(workers))
  old <- future::plan(future::cluster, workers = workers)
  withr::defer(future::plan(old))
  promise <- future::future(
    dslr::dsl(Surv(time, status) ~ ., trial, "drug",
      times = c(30, 60, 90), folds = 2, repeats = 1, seed = 1
    )
  )
  expect_same_fit(future::value(promise))
})

test_that("mclapply() after a fit works, and passes on errors", {
  skip_on_os("windows")
  expect_session_passes(env = python, quote({
    cohort <- simulate_data("simple", n = 200, seed = 1)$data
    effects <- function(folds) {
      dsl(Surv(time, event) ~ ., cohort[1:5], "treatment",
        folds = folds, repeats = 1, seed = 1, n_jobs = 2
      )$bytes
    }
    serial <- effects(2)
    caught <- function(folds) tryCatch(effects(folds), dslr_input_error = function(error) "refused")
    forked <- parallel::mclapply(c(2, 2.5), caught, mc.cores = 2)
    stopifnot(identical(forked, list(serial, "refused")))
  }))
})

test_that("Ctrl-C to R alone stops a silent worker in a separate process", {
  skip_on_os("windows")
  expect_session_passes(env = python, quote({
    options(dslr.separate_process = TRUE)
    cohort <- simulate_data("simple", n = 200, seed = 1)$data
    endless <- dsl_network(hidden = c(2000, 2000), epochs = 1e6)
    interrupt <- function(done, total) {
      if (done == 2) system(paste("(sleep 1; kill -INT", Sys.getpid(), ")"), wait = FALSE)
      if (done > 2) stop("The fit went on.")
    }
    outcome <- tryCatch(
      dsl(
        Surv(time, event) ~ ., cohort, "treatment",
        method = "paper", folds = 2, network = endless, progress = interrupt
      ),
      interrupt = function(condition) "interrupted"
    )
    stopifnot(identical(outcome, "interrupted"))
  }))
})

test_that("Ctrl-C stops a fit and leaves the session usable", {
  skip_on_os("windows")
  expect_session_passes(env = python, quote({
    cohort <- simulate_data("simple", n = 200, seed = 1)$data
    fit <- function(...) {
      dsl(Surv(time, event) ~ ., cohort[1:5], "treatment", folds = 2, repeats = 1, seed = 1, ...)
    }
    before <- predict(fit())
    endless <- rep(list(dsl_network(hidden = c(512, 512))), 200)
    for (progress in c(FALSE, TRUE)) {
      system(paste("(sleep 2; kill -INT", Sys.getpid(), ")"), wait = FALSE)
      outcome <- tryCatch(fit(network = endless, progress = progress), interrupt = function(i) 1)
      stopifnot(identical(outcome, 1), identical(predict(fit()), before))
    }
  }))
})

test_that("a Dask cluster gives the results of a serial run", {
  skip_if_not(reticulate::py_module_available("distributed"))
  script <- test_path("local_cluster.py")
  withr::local_envvar(DASK_TEMPORARY_DIRECTORY = withr::local_tempdir())
  cluster <- processx::process$new(
    python, script,
    stdin = "|", stdout = "|", stderr = "", cleanup_tree = TRUE,
    env = c("current", PYTHONPATH = bundled_core(), LD_LIBRARY_PATH = child_library_path())
  )
  withr::defer(cluster$kill_tree())
  next_line <- function() {
    deadline <- Sys.time() + 120
    line <- character()
    while (length(line) == 0 && cluster$is_incomplete_output() && Sys.time() < deadline) {
      cluster$poll_io(1000)
      line <- cluster$read_output_lines(1)
    }
    line
  }
  address <- next_line()
  expect_match(address, "^tcp://127.0.0.1:")
  expect_same_fit(toy_fit(scheduler = address))

  cluster$write_input("\n")
  expect_gt(as.integer(next_line()), 0)
  cluster$wait(30000)
})

test_that("a fit in a separate process has the same numbers, progress, warnings and errors", {
  run <- function(separate, ...) {
    withr::local_options(dslr.separate_process = separate)
    steps <- NULL
    note <- function(done, total) steps <<- c(steps, done / total)
    said <- tryCatch(
      testthat::capture_warnings(fit <- toy_fit(..., progress = note)),
      dslr_input_error = identity
    )
    if (is.character(said)) list(fit$bytes, steps, said) else said
  }
  gapped <- toy_with(time = replace(time, 1, NA))
  inside <- run(FALSE, gapped)
  expect_equal(lengths(inside[2:3]), c(5, 1))
  expect_identical(run(TRUE, gapped), inside)
  expect_identical(run(TRUE, folds = 1), run(FALSE, folds = 1))
})

test_that("a set-up that imports but cannot fit is not ready", {
  expect_session_passes(env = python, quote({
    reticulate::py_run_string(paste(
      sep = "\n", "import sys, types", "torch = sys.modules['torch'] = types.ModuleType('torch')",
      "def broken(name):", "  if name == 'Tensor': return type",
      "  raise AttributeError(name) if name[0] == '_' else RuntimeError('Numpy is not available')",
      "torch.__getattr__ = broken"
    ))
    status <- dslr_status()
    stopifnot(!status$ready, grepl("Numpy is not available", status$problem))
  }))
})

test_that("after Ctrl-C in the first import, the advice is to restart R", {
  folder <- withr::local_tempdir()
  writeLines(con = file.path(folder, "pandas.py"), c(
    "import sys", "first = not hasattr(sys, 'tried')", "sys.tried = True",
    "raise KeyboardInterrupt if first else AttributeError('partially initialized module')"
  ))
  expect_session_passes(env = c(python, PYTHONPATH = folder), quote({
    tryCatch(simulate_data("simple"), interrupt = identity, error = identity)
    fix <- dslr_status()$fix
    stopifnot(grepl("Restart R", fix), !grepl("install", fix))
  }))
})
