# Draws a chart, as python/dslr/plots/chart.py describes it. No number is computed here.

rule_colour <- "#666666"

draw_chart <- function(chart) {
  table <- chart$table
  tiled <- !is.null(chart$shades)
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$y, group = .data$group)) +
    area_layers(table, chart$opacity, chart$edged) +
    reference_lines(chart) +
    line_layers(table) +
    (if (tiled) tile_scales(chart) else group_scales(chart)) +
    axis_scale(if (chart$x$log) ggplot2::scale_x_log10 else ggplot2::scale_x_continuous, chart$x) +
    axis_scale(ggplot2::scale_y_continuous, chart$y) +
    ggplot2::coord_cartesian(xlim = chart$x$limits, ylim = chart$y$limits) +
    (if (any(table$panel != "")) panels(chart)) +
    ggplot2::labs(
      x = chart$x$label, y = if (nzchar(chart$y$label)) chart$y$label,
      title = chart$title, caption = chart$caption
    ) +
    chart_theme(if (is.null(chart$legend)) "none" else if (tiled) "right" else "top") +
    (if (chart$diagonal) ggplot2::theme(aspect.ratio = 1)) +
    (if (!is.null(chart$y$far_labels)) table_theme())
}

panels <- function(chart) {
  scales <- if (chart$y$free) "free_y" else "fixed"
  ggplot2::facet_wrap("panel", ncol = chart$columns, scales = scales)
}

# A layer for the rows with one of these marks and a value in column `needs`, if there are any.
mark_layer <- function(table, marks, needs, geom, mapping, ...) {
  rows <- table[table$mark %in% marks & !is.na(table[[needs]]), ]
  if (nrow(rows) > 0) geom(mapping, rows, ...)
}

# The intervals of step curves as ribbons, each value held until the next step.
step_ribbons <- function(table) {
  steps <- table[table$mark == "step" & !is.na(table$low), ]
  corners <- lapply(split(steps, steps[c("panel", "group")], drop = TRUE), function(one) {
    held <- rep(seq_len(nrow(one)), each = 2)
    transform(one[utils::head(held, -1), ], x = one$x[held[-1]], y = 0, mark = "line")
  })
  do.call(rbind, c(list(table[table$mark != "step", ]), unname(corners)))
}

area_layers <- function(table, opacity, edged) {
  table <- step_ribbons(table)
  ribbon <- function(low, high, alpha) {
    mapping <- ggplot2::aes(ymin = .data[[low]], ymax = .data[[high]], fill = .data$group)
    mark_layer(table, "line", low, ggplot2::geom_ribbon, mapping,
      alpha = alpha, show.legend = FALSE
    )
  }
  edge <- function(side) {
    mapping <- ggplot2::aes(y = .data[[side]], colour = .data$group)
    mark_layer(table, "line", side, ggplot2::geom_line, mapping,
      linetype = "dashed", linewidth = 0.35, show.legend = FALSE
    )
  }
  boxes <- function(mark, ..., fixed = list()) {
    mapping <- ggplot2::aes(
      xmin = .data$left, xmax = .data$right, ymin = .data$low, ymax = .data$high, ...
    )
    layer <- list(table, mark, "low", ggplot2::geom_rect, mapping, inherit.aes = FALSE)
    do.call(mark_layer, c(layer, fixed))
  }
  list(
    ribbon("band_low", "band_high", 0.12),
    ribbon("low", "high", opacity),
    if (edged) lapply(c("low", "high"), edge),
    boxes("bar", fill = .data$group, fixed = list(colour = "white", linewidth = 0.3)),
    # An outline in the tile's own colour hides the seams that smoothing leaves between tiles.
    boxes("tile", fill = .data$value, colour = .data$value, fixed = list(linewidth = 0.2))
  )
}

line_layers <- function(table) {
  coloured <- function(...) ggplot2::aes(colour = .data$group, ...)
  shaped <- coloured(shape = .data$group)
  on_line <- table$mark == "point" & is.na(table$low)
  words <- function(mark, hjust) {
    mark_layer(table, mark, "y", ggplot2::geom_text, coloured(label = .data$text),
      hjust = hjust, size = 2.9, show.legend = FALSE
    )
  }
  list(
    mark_layer(table, "step", "y", ggplot2::geom_step, coloured(), linewidth = 0.6),
    mark_layer(table, "line", "y", ggplot2::geom_line, coloured(), linewidth = 0.6),
    mark_layer(
      table, "point", "low", ggplot2::geom_linerange, coloured(ymin = .data$low, ymax = .data$high),
      show.legend = FALSE
    ),
    mark_layer(
      table, "row", "low", ggplot2::geom_linerange, coloured(xmin = .data$low, xmax = .data$high),
      orientation = "y", show.legend = FALSE
    ),
    mark_layer(table[on_line, ], "point", "y", ggplot2::geom_point, shaped, size = 1.1),
    mark_layer(table[!on_line, ], c("point", "row"), "y", ggplot2::geom_point, shaped, size = 2),
    mark_layer(table, "dot", "y", ggplot2::geom_point, shaped, size = 3),
    words("label", 0),
    words("count", 0.5),
    words("ending", 1)
  )
}

reference_lines <- function(chart) {
  rule <- function(geom, dashed, ...) {
    geom(..., colour = rule_colour, linewidth = 0.35, linetype = if (dashed) "dashed" else "solid")
  }
  c(
    lapply(chart$x$lines, function(x) {
      rule(ggplot2::geom_vline, x != chart$x$log, xintercept = x)
    }),
    lapply(chart$y$lines, function(y) rule(ggplot2::geom_hline, y != 0, yintercept = y)),
    if (chart$diagonal) list(rule(ggplot2::geom_abline, TRUE, intercept = 0, slope = 1))
  )
}

group_scales <- function(chart) {
  groups <- levels(chart$table$group)
  shapes <- rep_len(if (is.null(chart$legend)) 16 else c(16, 17, 15), length(groups))
  list(
    ggplot2::scale_colour_manual(name = chart$legend, values = chart$colours, limits = groups),
    ggplot2::scale_fill_manual(name = chart$legend, values = chart$colours, limits = groups),
    ggplot2::scale_shape_manual(name = chart$legend, values = shapes, limits = groups)
  )
}

tile_scales <- function(chart) {
  limits <- c(-1, 1) * chart$shade_limit
  list(
    ggplot2::scale_fill_gradientn(name = chart$legend, colours = chart$shades, limits = limits),
    ggplot2::scale_colour_gradientn(colours = chart$shades, limits = limits, guide = "none")
  )
}

axis_scale <- function(scale, axis) {
  far <- if (!is.null(axis$far_labels)) ggplot2::dup_axis(name = NULL, labels = axis$far_labels)
  settings <- list(
    breaks = if (axis$free) percent_breaks else axis$ticks,
    labels = axis$tick_labels, sec.axis = far,
    expand = if (!is.null(axis$limits)) c(0, 0)
  )
  do.call(scale, Filter(Negate(is.null), settings))
}

percent_breaks <- function(limits) {
  breaks <- pretty(pmin(pmax(limits, 0), 100), 4)
  breaks[breaks >= 0 & breaks <= 100]
}

chart_theme <- function(legend_position) {
  blank <- ggplot2::element_blank()
  ggplot2::theme_classic(base_size = 11) + ggplot2::theme(
    legend.position = legend_position,
    axis.title = ggplot2::element_text(size = 10),
    legend.title = ggplot2::element_text(size = 9),
    plot.title = ggplot2::element_text(size = 11),
    plot.title.position = "plot",
    plot.caption = ggplot2::element_text(size = 8, colour = rule_colour, hjust = 0),
    plot.caption.position = "plot",
    strip.background = blank,
    strip.text = ggplot2::element_text(size = 10),
    panel.spacing = ggplot2::unit(1, "lines")
  )
}

# Rows between their labels, which start in line, and a table in letters of one width.
table_theme <- function() {
  blank <- ggplot2::element_blank()
  ggplot2::theme(
    axis.line.y = blank,
    axis.ticks.y = blank,
    axis.text.y.left = ggplot2::element_text(hjust = 0, colour = "black"),
    axis.text.y.right = ggplot2::element_text(
      hjust = 0, colour = "black", family = "mono", size = 7.5
    )
  )
}
