# A summary() that release 0.1.0 or 0.2.0 stored holds numbers without their words.

as_current_summary <- function(report) {
  if (!is.null(report[["models"]])) {
    return(report)
  }
  roles <- c("survival", "censoring", "propensity")
  report$models <- stats::setNames(report$settings[paste0(roles, "_model")], roles)
  report$modifiers <- report$covariates
  if (!is.null(report$absent)) {
    return(report)
  }
  who <- c(all = "", treated = " in the treated", overlap = " in the overlap population")
  report$population <- who[[c(report$target, "all")[1]]]
  words <- list(effect = "Average survival difference", rmst = "RMST difference")
  if (has_competing(report)) {
    words <- list(
      effect = paste("Average fall in the risk of", report$event_name),
      rmst = paste("Fall in time lost to", report$event_name),
      state = paste("risk of", report$event_name)
    )
    report$states <- cbind(report$effect, state = "event")
    report$nnt_states <- cbind(report$nnt, state = "event")
  }
  report$words <- list(event = words)
  if (is.null(report[["modification"]])) { # 0.1.0 went by the calibration slope
    report$modification <- data.frame(term = "any", p.value = report$calibration$p.value)
  }
  report
}
