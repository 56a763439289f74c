#!/usr/bin/env bash
# Builds the R package, which runs the vignettes, then checks it, which runs the examples and
# testthat. A warning or a skipped test fails.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/build/check
rm -rf "$work"
mkdir -p "$work/repository/src/contrib"
cd "$work"

# The check reads the index of every repository, so give it an empty one and it needs no network.
touch repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work/repository'))" >profile.R
export R_PROFILE_USER=$work/profile.R NOT_CRAN=true LC_ALL=${LC_ALL:-C.UTF-8}

R CMD build "$root/rpkg"
_R_CHECK_TESTS_NLINES_=0 R CMD check --no-manual --no-vignettes dslr_*.tar.gz

if grep -E '^Status:.*(WARNING|ERROR)' dslr.Rcheck/00check.log; then
  exit 1
fi
tally=$(grep -E '^\[ FAIL' dslr.Rcheck/tests/testthat.Rout | tail -n 1)
echo "testthat: $tally"
if [[ $tally != "[ FAIL 0 | WARN 0 | SKIP 0 | PASS "* ]]; then
  cat dslr.Rcheck/tests/testthat.Rout
  exit 1
fi

# Without Python the vignettes would build too, but hold no figure.
Rscript - "$root/vignettes" <<'R'
sources <- sub("[.]Rmd$", "", list.files(commandArgs(TRUE), "[.]Rmd$"))
built <- vignette(package = "dslr", lib.loc = "dslr.Rcheck")$results[, "Item"]
stopifnot(length(sources) > 0, setequal(sources, built))
for (page in file.path("dslr.Rcheck/dslr/doc", paste0(built, ".html"))) {
  if (!any(grepl("<img", readLines(page), fixed = TRUE))) stop(page, " was not executed")
}
cat("vignettes:", built, "\n")
R
