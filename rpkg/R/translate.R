# Formula terms as the trees of python/dslr/data/formula_terms.py, which both languages compute.

# The tree of a term, or NULL if only R can compute it.
translate_term <- function(expr, scope) {
  for (name in intersect(variables_in(expr), names(scope$data))) {
    column <- scope$data[[name]]
    if (inherits(column, "difftime") && units(column) != "days") {
      stop_input(
        backticked(name), " is a difftime in ", units(column), ", but covariates are read in ",
        "days. Make it a plain number before using it in ", backticked(label_of(expr)), "."
      )
    }
  }
  tryCatch(translate(expr, scope, root = TRUE), dslr_r_only = function(signal) NULL)
}

r_only <- function() {
  stop(errorCondition("only R can compute this term", class = "dslr_r_only"))
}

column_node <- function(name) {
  list(op = "column", name = name)
}

operation <- function(op, ...) {
  list(op = op, args = list(...))
}

constant_node <- function(value) {
  plain <- typeof(value) %in% c("logical", "integer", "double", "character")
  if (!plain || is.object(value) || length(value) != 1 || is.na(value)) {
    r_only()
  }
  list(op = "constant", value = as.vector(value))
}

translate <- function(expr, scope, root = FALSE) {
  if (is.name(expr) && label_of(expr) %in% names(scope$data)) {
    return(column_node(label_of(expr)))
  }
  name <- standard_function(expr, scope$env)
  if (is.null(name)) {
    # Such as `cutoff` or mean(age), whose training value new data must reuse.
    return(constant_node(evaluate(expr, scope)))
  }
  if (name %in% c("(", "I")) {
    return(translate(expr[[2]], scope, root))
  }
  if (name %in% fitted_functions) {
    return(translate_fitted(name, expr, scope, root))
  }
  arguments <- as.list(expr)[-1]
  if (name %in% c("==", "!=", "%in%", "is.na", "factor", "as.factor")) {
    return(translate_labels(name, arguments, scope, root))
  }
  translate_arithmetic(name, arguments, scope)
}

# round() with digits is left to R, whose halves fall differently from NumPy's.
arity <- c(
  sapply(c("!", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign"), function(f) 1),
  sapply(c("floor", "ceiling", "trunc", "sin", "cos", "tanh", "as.numeric"), function(f) 1),
  sapply(c("*", "/", "^", "%%", "%/%", "<", "<=", ">", ">=", "&", "|"), function(f) 2),
  list(pmin = 2, pmax = 2, ifelse = 3, `+` = 1:2, `-` = 1:2, log = 1:2, round = 1)
)

fitted_functions <- c("ns", "bs", "poly", "scale", "cut")

# The function's name, if the core knows it and the user has not given it another meaning.
standard_function <- function(expr, env) {
  name <- function_name(expr)
  known <- c(names(arity), "(", "I", "==", "!=", "%in%", "is.na", "factor", "as.factor")
  if (is.null(name) || !name %in% c(known, fitted_functions)) {
    return(NULL)
  }
  meant <- if (is.name(expr[[1]])) get0(name, env, "function") else eval(expr[[1]], env)
  if (is.null(meant) || identical(meant, standard(name))) name
}

standard <- function(name) {
  switch(name,
    ns = splines::ns,
    bs = splines::bs,
    poly = stats::poly,
    get(name, baseenv())
  )
}

translate_arithmetic <- function(name, arguments, scope) {
  in_order <- paste(names(arguments), collapse = ",") %in% c("", ",base")
  if (!length(arguments) %in% arity[[name]] || !in_order) {
    r_only()
  }
  nodes <- unname(lapply(arguments, translate_number, scope))
  if (name == "log" && length(nodes) == 2) {
    return(operation("/", operation("log", nodes[[1]]), operation("log", nodes[[2]])))
  }
  list(op = name, args = nodes)
}

# Arithmetic on a factor or a date means something else in R than on its labels.
translate_number <- function(expr, scope) {
  node <- translate(expr, scope)
  column <- if (node$op == "column") scope$data[[node$name]]
  if (is.character(node$value) || inherits(column, c("factor", "Date", "POSIXt"))) {
    r_only()
  }
  node
}

translate_labels <- function(name, arguments, scope, root) {
  if (!is.null(names(arguments))) {
    r_only()
  }
  x <- translate(arguments[[1]], scope)
  column <- if (x$op == "column") scope$data[[x$name]]
  if (inherits(column, c("Date", "POSIXt"))) {
    r_only()
  }
  if (name == "%in%") {
    values <- translate_set(arguments[[2]], scope)
    require_one_spelling(column, values)
    return(c(operation(name, x), list(values = values)))
  }
  if (name %in% c("==", "!=")) {
    y <- translate(arguments[[2]], scope)
    if (y$op != "constant") r_only()
    require_one_spelling(column, y$value)
    return(operation(name, x, y))
  }
  if (length(arguments) != 1 || (name != "is.na" && !root)) {
    r_only()
  }
  operation(if (name == "is.na") name else "factor", x)
}

# The core takes "01" and "1" for one value. R, comparing text, does not.
require_one_spelling <- function(column, values) {
  if (is.character(column) || is.factor(column)) {
    labels <- unique(c(as.character(unique(column)), as.character(unlist(values))))
    if (anyDuplicated(suppressWarnings(as.numeric(labels)), incomparables = NA)) r_only()
  }
}

translate_set <- function(expr, scope) {
  if (any(variables_in(expr) %in% names(scope$data))) {
    r_only()
  }
  unname(lapply(evaluate(expr, scope), function(value) constant_node(value)$value))
}

# Functions that learn knots, a centre or labels from the training rows. R's own find them.
translate_fitted <- function(name, expr, scope, root) {
  if (!root && name != "scale") {
    r_only()
  }
  fun <- standard(name)
  call <- tryCatch(match.call(fun, expr), error = function(error) r_only())
  x <- translate_number(call$x, scope)
  known <- evaluate_column(call$x, scope)
  if (is.character(known)) {
    stop_input(
      backticked(label_of(call$x)), " is text, but ", backticked(label_of(expr)),
      " needs numbers. Convert it with as.numeric()."
    )
  }
  if (name == "cut") {
    return(translate_cut(match.call(cut.default, expr), x, scope))
  }
  known <- as.double(known)
  if (name == "poly" && any(variables_in(call[-2]) %in% names(scope$data))) {
    r_only()
  }
  call[[1]] <- fun
  call$x <- quote(.known)
  call$simple <- NULL # or poly() would keep no record of its coefficients
  scope$env <- list2env(list(.known = known[is.finite(known)]), parent = scope$env)
  learnt <- attributes(evaluate(call, scope, label = expr))
  if (any(learnt$knots %in% learnt$Boundary.knots)) {
    r_only() # R has its own convention for a spline's value there
  }
  switch(name,
    scale = operation(
      "/", operation("-", x, constant_node(c(learnt$`scaled:center`, 0)[1])),
      constant_node(c(learnt$`scaled:scale`, 1)[1])
    ),
    poly = c(
      operation(name, x), list(degree = max(learnt$degree)), lapply(learnt$coefs, I)
    ),
    c(operation(name, x), list(
      knots = I(as.double(learnt$knots)), boundary = I(as.double(learnt$Boundary.knots)),
      degree = learnt$degree, intercept = learnt$intercept
    ))
  )
}

translate_cut <- function(call, x, scope) {
  options <- lapply(as.list(call)[-(1:2)], evaluate, scope)
  if (length(options$breaks) < 2 || isFALSE(options$labels) || anyDuplicated(options$labels)) {
    r_only()
  }
  labels <- levels(evaluate(as.call(c(cut.default, 0, options)), scope, label = call))
  c(operation("cut", x), list(
    breaks = I(sort(as.double(options$breaks))), labels = I(labels),
    right = !isFALSE(options$right), include_lowest = isTRUE(options$include.lowest)
  ))
}
