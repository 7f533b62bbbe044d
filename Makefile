# Each target builds the virtual environment that it needs. Another Python:
#   make test PYTHON=python3.13 VENV=.venv313
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
R_PACKAGES := r-base-core r-base-dev r-cran-survey r-cran-sandwich r-cran-jsonlite \
	r-cran-reticulate r-cran-broom r-cran-lmtest r-cran-car r-cran-quantreg r-cran-testthat \
	r-cran-emmeans r-cran-haven r-cran-caret r-cran-data.table

.PHONY: demo test lint docs serve validate studies test-oldest test-install

demo: $(VENV)/.base
	@$(BIN)/ppistat demo

test: $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict --quiet

serve: $(VENV)/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs serve --open

# Compare with R, live. ARGS="--code FOLDER --adapter FILE" compares with other R code.
validate: $(VENV)/.r
	$(BIN)/python -m validation.against_r $(ARGS)

# Install what the studies and the benchmark under validation/ need.
studies: $(VENV)/.bench

# The tests, with every dependency at the lowest version that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	grep -oE '"[a-z-]+(\[[a-z,]+\])?>=[0-9.]+"' pyproject.toml | grep -v setuptools \
		| sed -E 's/"//g; s/\[.*\]//; s/>=/==/' | sort -u > .venv-oldest/lowest.txt
	PIP_CONSTRAINT=.venv-oldest/lowest.txt $(MAKE) test VENV=.venv-oldest

test-install:
	PYTHON=$(PYTHON) bash validation/install.sh

$(VENV)/.base: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	@touch $@

$(VENV)/.test $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(PIP) --editable ".[$*]"
	@touch $@ $(if $(filter dev,$*),$(VENV)/.test)

$(VENV)/.r: $(VENV)/.base
	@Rscript -e 'library(survey); library(sandwich)' >/dev/null 2>&1 \
		|| { echo "R or its packages are missing. On Debian: apt-get install $(R_PACKAGES)" >&2; exit 1; }
	$(PIP) "$$($(BIN)/python -c 'from ppistat.r.session import rpy2_requirement as r; print(r())')"
	@touch $@
