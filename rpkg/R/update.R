#' Count the patients of a fit, or fit it again with changes
#'
#' `nobs()` is the number of patients analysed. `update()` runs the fit's call again with changes,
#' so its data must still be at hand. It warns if their name now stands for other data.
#'
#' @param object A fit from [dsl()].
#' @param formula. Changes to the formula, as in `. ~ . - age`.
#' @param ... For `update()`, arguments of [dsl()] to change.
#' @param evaluate `FALSE` returns the new call and does not run it.
#' @return A count, or a new fit.
#' @examplesIf interactive() || Sys.getenv("NOT_CRAN") == "true"
#' trial <- subset(survival::colon, etype == 2 & rx != "Lev")
#' fit <- dsl(Surv(time, status) ~ age + sex + node4, trial, "rx", times = 365.25 * 1:5, seed = 1)
#' nobs(fit)
#' update(fit, . ~ . - sex, propensity_model = 0.5)
#' @importFrom stats nobs predict update
#' @export
nobs.dsl_fit <- function(object, ...) {
  sum(object$study$patients)
}

#' @rdname nobs.dsl_fit
#' @export
update.dsl_fit <- function(object, formula., ..., evaluate = TRUE) { # nolint: object_name_linter.
  call <- object$call
  if (is.null(call)) {
    stop_input("A fit from load_dsl() has no call to update. Fit it again with dsl().")
  }
  call$formula <- object$formula
  if (!missing(formula.)) {
    # By plain substitution, since the old formula's own `.` has no meaning without its data.
    swap <- function(new, old) do.call(substitute, list(new, list(. = old)))
    sides <- as.list(portable_call(formula.))[-1]
    old <- call$formula
    left <- if (length(sides) == 2) swap(sides[[1]], old[[2]]) else old[[2]]
    call$formula <- call("~", left, swap(sides[[length(sides)]], old[[3]]))
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) {
    stop_input("Name each argument that update() should change.")
  }
  call[names(changes)] <- changes
  if (!evaluate) {
    return(call)
  }
  caller <- parent.frame()
  kept <- as.list(call)[setdiff(names(call), c("", "formula", "subset", names(changes)))]
  call[[1]] <- quote(dslr::dsl) # lapply() and its like call it by another name
  fit <- withCallingHandlers(eval(call, caller), error = function(error) {
    for (name in names(kept)) require_argument(kept[[name]], name, caller)
  })
  shared <- intersect(names(object$checksums), names(fit$checksums))
  same <- isTRUE(all.equal(fit$checksums[shared], object$checksums[shared], tolerance = 1e-12))
  if ("data" %in% names(kept) && length(shared) > 0 && !same) {
    warn_data(
      backticked(label_of(kept$data)), " no longer holds the data of the first fit, and the new ",
      "fit used what it holds now. To choose, give `data` to update()."
    )
  }
  fit
}

require_argument <- function(expr, name, env) {
  value <- tryCatch(list(eval(expr, env)), error = function(error) NULL)
  if (is.null(value) || (name == "data" && !is.data.frame(value[[1]]) && !is_imputed(value[[1]]))) {
    stop_input(
      "update() cannot find the fit's ", backticked(name), ", which was given as ",
      backticked(label_of(expr)), ". Give it again: update(fit, ", name, " = ...)."
    )
  }
}

# One number for each column in use, which changes with its values and their order.
checksums <- function(data, used) {
  lapply(.subset(data, intersect(names(data), used)), function(x) {
    x <- unclass(x)
    values <- if (is.character(x)) match(x, unique(x)) else if (is.atomic(x)) as.double(x)
    sum(sin(values + seq_along(values)), na.rm = TRUE)
  })
}
