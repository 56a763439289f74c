# The function that the core calls with (done, total), or FALSE for silence. Left to itself the bar
# appears only at an interactive console, and only once the work proves long.
progress_bar <- function(progress, quiet_seconds = 2) {
  if (!is.null(progress) && !isTRUE(progress) && !isFALSE(progress)) {
    stop_input("`progress` must be TRUE, FALSE or NULL.")
  }
  watched <- interactive() && !isTRUE(getOption("knitr.in.progress"))
  if (!(if (is.null(progress)) watched else progress)) {
    return(FALSE)
  }
  appears <- proc.time()[["elapsed"]] + if (is.null(progress)) quiet_seconds else 0
  bar <- NULL
  function(done, total) {
    if (is.null(bar) && proc.time()[["elapsed"]] >= appears) {
      bar <<- utils::txtProgressBar(style = 3, width = 40, file = stderr())
    }
    if (!is.null(bar)) {
      utils::setTxtProgressBar(bar, done / total)
      if (done >= total) close(bar)
    }
    NULL
  }
}
