# The R end of the codec in python/dslr/rbridge.py. Values cross as raw bytes, strings and lists,
# because reticulate's own conversions turn NA into TRUE, -2147483648 or "NA".

# A vector of length one becomes a Python scalar, unless it is wrapped in I().
encode <- function(x, name) {
  if (is.null(x) || is.function(x)) {
    return(list(type = "object", value = x))
  }
  if (inherits(x, "dsl_fit")) {
    return(encode_fit(x))
  }
  if (inherits(x, c("dsl_network", "dsl_term"))) {
    return(list(type = class(x), fields = encode(unclass(x))))
  }
  if (is.data.frame(x)) {
    return(list(
      type = "frame", names = as.list(as_utf8(names(x), "the column names")), rows = nrow(x),
      items = unname(Map(encode_column, x, names(x)))
    ))
  }
  if (inherits(x, "formula")) {
    example <- deparse1(all.vars(x))
    stop_input(backticked(name), " takes no formula. Give names in quotes, as in ", example, ".")
  }
  if (inherits(x, "list")) {
    return(encode_list(x, name))
  }
  c(encode_vector(x, name), scalar = length(x) == 1 & !inherits(x, "AsIs"))
}

encode_list <- function(x, name) {
  if (is.null(names(x))) {
    return(list(type = "list", items = lapply(x, encode, name)))
  }
  list(type = "record", names = as.list(names(x)), items = unname(Map(encode, x, names(x))))
}

encode_column <- function(x, name) {
  labels <- if (!is.factor(x)) attr(x, "labels", exact = TRUE)
  node <- encode_vector(x, name)
  if (is.atomic(labels) && !is.null(names(labels))) {
    words <- as.list(as_utf8(names(labels), backticked(name)))
    node$labels <- list(values = encode_vector(unname(labels), name), words = words)
  }
  node
}

encode_vector <- function(x, name) {
  x <- plain_column(x, name)
  if (inherits(x, c("Date", "POSIXct"))) {
    return(list(type = "date", bytes = as_bytes(as.double(as.POSIXct(x)))))
  }
  if (is.factor(x) || is.character(x)) {
    labels <- if (is.factor(x)) levels(x) else unique(x)
    codes <- if (is.factor(x)) as.integer(x) else match(x, labels)
    labels <- as_utf8(labels, backticked(name))
    levels <- unique(labels[!is.na(labels)])
    return(list(
      type = if (is.factor(x)) "factor" else "character", ordered = is.ordered(x),
      levels = as.list(levels), bytes = as_bytes(match(labels, levels)[codes])
    ))
  }
  list(type = if (inherits(x, "integer64")) "integer64" else typeof(x), bytes = as_bytes(x))
}

as_bytes <- function(x) {
  attributes(x) <- NULL
  writeBin(x, raw())
}

decode <- function(node) {
  read <- function(what, size) readBin(node$bytes, what, length(node$bytes) / size)
  levels <- as.character(unlist(node$levels))
  items <- function() stats::setNames(lapply(node$items, decode), unlist(node$names))
  switch(node$type,
    null = NULL,
    record = items(),
    frame = list2DF(items(), node$rows),
    matrix = structure(nan_as_na(read("double", 8)), dim = unlist(node$dim)),
    double = nan_as_na(read("double", 8)),
    integer = read("integer", 4),
    logical = as.logical(read("integer", 4)),
    character = levels[read("integer", 4)],
    factor = structure(read("integer", 4), levels = levels, class = "factor"),
    fit = decode_fit(node)
  )
}

nan_as_na <- function(x) {
  if (anyNA(x)) replace(x, is.nan(x), NA) else x
}

# The latest fit stays open in Python. It is known by its bytes, so it cannot answer for another.
encode_fit <- function(fit) {
  if (!is.raw(fit$bytes)) {
    stop_input("This fit is damaged: its model is missing. Fit it or load it again.")
  }
  if (!identical(session$latest$bytes, fit$bytes)) {
    session$latest <- list(bytes = fit$bytes, stored = bridge()$StoredFit(fit$bytes))
  }
  list(type = "fit", stored = session$latest$stored)
}

decode_fit <- function(node) {
  session$latest <- node[c("bytes", "stored")]
  fit <- decode(node$facts)
  fit$bytes <- node$bytes
  structure(fit, class = "dsl_fit")
}
