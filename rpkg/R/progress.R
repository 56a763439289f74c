# The function that the core calls with (done, total), or FALSE for silence. Left to itself the bar
# appears only at an interactive console, and only once the work proves long.
progress_bar <- function(progress) {
  if (is.null(progress)) {
    watched <- interactive() && !isTRUE(getOption("knitr.in.progress"))
    return(if (watched) text_bar(quiet_seconds = 2) else FALSE)
  }
  if (isTRUE(progress)) text_bar(quiet_seconds = 0) else progress
}

text_bar <- function(quiet_seconds) {
  appears <- proc.time()[["elapsed"]] + quiet_seconds
  bar <- NULL
  function(done, total) {
    if (is.null(bar) && proc.time()[["elapsed"]] >= appears) {
      bar <<- utils::txtProgressBar(style = 3, width = 40, file = stderr())
    }
    if (!is.null(bar)) {
      utils::setTxtProgressBar(bar, done / total)
      if (done >= total) close(bar)
    }
    pass_on_interrupt()
  }
}

# A silent fit calls back too, to learn of a Ctrl-C that R took in its place.
progress_callback <- function(progress) {
  bar <- progress_bar(progress)
  if (isFALSE(bar)) pass_on_interrupt else bar
}

pass_on_interrupt <- function(...) {
  if (isTRUE(session$interrupted)) "interrupt"
}
