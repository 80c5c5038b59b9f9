PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/python -m pip install
MARKETS ?= 5000
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)

.PHONY: run test test-all search lint docs benchmarks

run: $(VENV)/.core
	$(BIN)/counterflow run example --ruleset caiso-2011 --out results/example
	$(BIN)/counterflow report results/example --open

ONE_THREAD := OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest --numprocesses auto --dist worksteal

test: $(VENV)/.dev
	$(PYTEST) -m "not slow"

test-all: $(VENV)/.dev
	$(PYTEST)
	$(MAKE) search

# Fresh markets under every ruleset, unless SEED is given. docs/invariants.md says how to replay a failure.
search: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/python -m counterflow.testing --markets $(MARKETS) --jobs $(JOBS) $(if $(SEED),--seed $(SEED))

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python docs/generate.py

# Installs the peers. docs/performance.md lists the commands.
benchmarks: $(VENV)/.benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.benchmarks: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable ".[$*]"
	touch $@
