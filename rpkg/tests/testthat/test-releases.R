releases <- lapply(sprintf("release-0.%d.0.rds", 1:4), function(name) {
  readRDS(test_path("fixtures", name))
})

test_that("a summary that any release stored prints every number that it did", {
  numbers <- function(lines) unlist(regmatches(lines, gregexpr("-?[0-9]+[.]?[0-9]*[0-9]", lines)))
  for (release in releases) {
    for (place in seq_along(release$summaries)) {
      now <- expect_silent(utils::capture.output(print(release$summaries[[place]])))
      expect_equal(numbers(now), numbers(release$printed[[place]]))
      expect_false(any(grepl("\\b(NA|NULL|character\\(0\\))\\b|^ *[:,(]|Models: [0-9]", now)))
    }
  }
  expect_shows(releases[[2]]$summaries[[3]], "Average fall in the risk of event = 1, in percentage")
  expect_shows(releases[[1]]$summaries[[1]], "RMST difference up to 3: 0.23")
})

skip_without_python()
local_brief_training()

test_that("every name, argument and result column of every release is still there, in its order", {
  now <- interface()
  for (release in releases) {
    for (kind in names(release$interface)) {
      then <- release$interface[[kind]]
      if (kind %in% c("exports", "parts")) {
        lost <- unlist(Map(setdiff, then, now[[kind]][names(then)]))
        expect_length(lost, 0)
      } else {
        expect_equal(Map(intersect, now[[kind]][names(then)], then), then)
      }
    }
    # Those before the dots may be given by position.
    leading <- lapply(release$interface$arguments, function(own) own[cumsum(own == "...") == 0])
    expect_equal(Map(utils::head, now$arguments[names(leading)], lengths(leading)), leading)
  }
})
