# The Python packages that the core needs, and how reticulate is told of them.

oldest_python <- "3.11"
optional_requirements <- c(forest = "scikit-survival>=0.23", cluster = "dask[distributed]>=2024.1")

# torch waits for dslr's first use. Declared now, it would come with any package's use of Python,
# and then in its GPU build.
.onLoad <- function(libname, pkgname) {
  packages <- requirements()
  versions <- paste0(">=", oldest_python, ",<", first_unusable_python())
  declare(packages[package_of(packages) != "torch"], python_version = versions)
}

is_intel_mac <- function(machine) {
  machine[["sysname"]] == "Darwin" && machine[["machine"]] == "x86_64"
}

# torch's last release for Intel Macs has no build for a later Python.
first_unusable_python <- function(machine = Sys.info()) {
  if (is_intel_mac(machine)) "3.13" else "4.0"
}

# Those for this machine, without their markers, which only tell Intel Macs from the rest.
requirements <- function(machine = Sys.info()) {
  lines <- readLines(system.file("requirements.txt", package = "dslr", mustWork = TRUE))
  elsewhere <- grepl(if (is_intel_mac(machine)) "; .*!=" else "; .*==", lines)
  sub(";.*", "", lines[!elsewhere])
}

package_of <- function(requirement) {
  sub("[[<>=!~].*", "", requirement)
}

# From 1.41 reticulate can provide packages itself, where no other Python is chosen.
reticulate_installer <- function() {
  if ("py_require" %in% getNamespaceExports("reticulate")) {
    getExportedValue("reticulate", "py_require")
  }
}

declare <- function(packages, ..., installer = reticulate_installer()) {
  if (is.null(installer)) {
    return(invisible())
  }
  if (reticulate::py_available()) {
    # A running environment takes no second word on a package, and would then add nothing at all.
    packages <- packages[!package_of(packages) %in% package_of(installer()$packages)]
  }
  # A Python that is too old is reported by the first call that needs it.
  quietly <- function(code) suppressWarnings(try(code, silent = TRUE))
  invisible(with_cpu_torch(quietly(installer(packages, ...))))
}

# On Linux, uv would otherwise fetch gigabytes of GPU libraries, which dslr never uses.
with_cpu_torch <- function(code) {
  if (Sys.info()[["sysname"]] == "Linux" && !nzchar(Sys.getenv("UV_TORCH_BACKEND"))) {
    Sys.setenv(UV_TORCH_BACKEND = "cpu")
    on.exit(Sys.unsetenv("UV_TORCH_BACKEND"))
  }
  code
}

# If the Python is reticulate's own, the optional parts that a fit asks for are added to it.
declare_extras <- function(models, scheduler) {
  forest <- any(vapply(models, identical, TRUE, "forest"))
  wanted <- unname(optional_requirements[c(forest, !is.null(scheduler))])
  if (length(wanted) > 0 && !in_fork()) {
    declare(wanted)
  }
}
