skip_without_python()
local_brief_training()

gaps <- c(5, 50, 120)
clean <- toy_with(marker = replace(marker, gaps, NA), smoker = as.integer(smoker))
fit_read <- function(data) with_data_warning(toy_fit(data, censored = 0), "`marker` \\(3 rows\\)")
reference <- fit_read(clean)

untidy <- transform(clean,
  status = c("no", " Yes")[status + 1], marker = replace(marker, gaps, c(".", "", "NA")),
  stage = paste0(stage, c("", " "))
)

test_that("an untidy CSV file gives the clean result from every reader", {
  skip_if_not_installed("data.table")
  skip_if_not_installed("readr")
  file <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(untidy, file, row.names = FALSE)
  expect_same_fit(fit_read(utils::read.csv(file)), reference)
  factors <- utils::read.csv(file, stringsAsFactors = TRUE)
  expect_same_fit(with_data_warning(fit_read(factors), "read as a number"), reference)
  expect_same_fit(fit_read(utils::read.csv(file, colClasses = "character")), reference)
  expect_same_fit(fit_read(readr::read_csv(file, show_col_types = FALSE)), reference)
  expect_same_fit(fit_read(data.table::fread(file)), reference)
})

test_that("a semicolon file gives the clean result, or names the wrong separator", {
  file <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv2(clean, file, row.names = FALSE)
  expect_same_fit(fit_read(utils::read.csv2(file)), reference)
  expect_same_fit(fit_read(utils::read.csv(file, sep = ";")), reference)
  expect_input_error(toy_fit(utils::read.delim(file, check.names = FALSE)), "separator")
})

test_that("an Excel sheet gives the clean result", {
  skip_if_not_installed("openxlsx")
  skip_if_not_installed("readxl")
  file <- withr::local_tempfile(fileext = ".xlsx")
  openxlsx::write.xlsx(untidy, file)
  expect_same_fit(fit_read(readxl::read_excel(file)), reference)
})

test_that("SAS, Stata and SPSS files give the clean result", {
  skip_if_not_installed("haven")
  labelled <- clean
  labelled$status <- haven::labelled(clean$status, c(Alive = 0L, Dead = 1L))
  labelled$drug <- haven::labelled(clean$drug, c(Placebo = 0L, Drug = 1L))
  file <- withr::local_tempfile()

  haven::write_xpt(clean, file, name = "trial")
  expect_same_fit(fit_read(haven::read_xpt(file)), reference)

  labelled$marker[gaps] <- haven::tagged_na("b")
  haven::write_dta(labelled, file)
  expect_same_fit(fit_read(haven::read_dta(file)), reference)

  labelled$marker <- haven::labelled_spss(replace(clean$marker, gaps, 99), na_values = 99)
  haven::write_sav(labelled, file)
  expect_same_fit(fit_read(haven::read_sav(file, user_na = TRUE)), reference)
})
