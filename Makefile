# The goals demo, quick, test and site first install whatever they need: see docs/install.md.

PYTHON := $(CURDIR)/.venv/bin/python
LIBRARY := $(CURDIR)/build/library
INSTALLED := build/library/dslr/DESCRIPTION
SOURCES := $(shell find rpkg python/dslr -type f -not -name '*.pyc')
KNITTED := $(patsubst %.Rmd,build/%.md,$(wildcard vignettes/*.Rmd))

export RETICULATE_PYTHON := $(PYTHON)
export R_LIBS := $(LIBRARY)$(if $(R_LIBS),:$(R_LIBS))

.PHONY: demo test checks test-python test-r lint lint-python lint-r man fixture
.PHONY: quick quick-python quick-r site site-html

demo:
	@bash scripts/setup.sh demo
	@$(MAKE) --no-print-directory $(INSTALLED)
	Rscript demo/rotterdam.R build/rotterdam.png
	"$(PYTHON)" demo/gbsg2.py build/gbsg2.png

# The tests start Python dozens of times, so let it keep its bytecode.
unexport PYTHONDONTWRITEBYTECODE

# Every process keeps to one thread.
test quick site: export OMP_NUM_THREADS := 1
test:
	@bash scripts/setup.sh test
	@$(MAKE) --no-print-directory --jobs=2 --keep-going --output-sync=target checks

checks: test-r test-python lint

# R's check is the longest chain, so pytest takes the time that it leaves.
test-python:
	nice "$(PYTHON)" -m pytest -q --numprocesses=2 --dist=loadfile

test-r:
	bash scripts/check-r.sh

# Stored fits, the layout, statistics against independent references, and the main input checks.
quick:
	@bash scripts/setup.sh test
	@$(MAKE) --no-print-directory --jobs=2 --keep-going --output-sync=target \
	  quick-python lint quick-r

quick-python:
	"$(PYTHON)" -m pytest -q --numprocesses=2 --dist=loadfile @scripts/quick-tests.txt

quick-r: $(INSTALLED)
	Rscript scripts/quick.R

lint: lint-python lint-r

lint-python:
	"$(PYTHON)" -m ruff check .
	"$(PYTHON)" -m ruff format --check .
	"$(PYTHON)" -m mypy

lint-r: $(INSTALLED)
	Rscript scripts/lint.R

site:
	@bash scripts/setup.sh site
	@$(MAKE) --no-print-directory site-html
	@echo "Open build/site/index.html"

# A warning fails, such as that of a link to a missing page or heading.
site-html: $(KNITTED)
	rm -rf build/pages build/site
	Rscript scripts/site/help.R build/pages/r
	"$(PYTHON)" scripts/site/pages.py build/pages
	"$(PYTHON)" -m sphinx build/pages build/site --conf-dir scripts/site \
	  --doctree-dir build/pages/.doctrees --quiet --fail-on-warning

build/vignettes/%.md: vignettes/%.Rmd scripts/site/knit.R $(INSTALLED)
	Rscript scripts/site/knit.R $< $@

# NAMESPACE and the help pages, from the roxygen comments.
man:
	Rscript -e 'roxygen2::roxygenise("rpkg")'

fixture: $(INSTALLED)
	Rscript tests/fixtures/make_fixtures.R

$(INSTALLED): $(SOURCES)
	@mkdir -p "$(LIBRARY)"
	R CMD INSTALL --library="$(LIBRARY)" rpkg
