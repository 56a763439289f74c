#' @keywords internal
"_PACKAGE"

#' @importFrom survival Surv
#' @export
survival::Surv
