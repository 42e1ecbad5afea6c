PYTHON ?= python3
NEWEST ?= python3
BIN := .venv/bin

.PHONY: demo docs bench test test-newest test-slow test-tmb lint

demo: .venv/installed
	$(BIN)/jaxdemog fit --example --kind cohort --out results/example

# Needs R with TMB. For another case or other options: make bench ARGS="CONFIG --out DIR"
bench: .venv/installed
	$(BIN)/python -m benchmarks.against_tmb $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The newest JAX needs Python 3.12 or later: make test-newest NEWEST=python3.13
test-newest: .venv-newest/installed
	.venv-newest/bin/pytest --numprocesses 2 --dist loadfile \
		tests/laplace tests/sparse tests/splines tests/reconstruction tests/test_against_tmb.py

# Real countries at medium and full size, compiled as users compile it. Needs the reference data.
test-slow: .venv/installed-dev
	XLA_FLAGS= $(BIN)/pytest -m slow

# Needs R with TMB, and a C++ compiler.
test-tmb: .venv/installed-dev
	$(BIN)/pytest -m live_tmb

# The manual, in build/site. A broken link or a page left out of mkdocs.yml is an error.
docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

.venv-newest/installed: pyproject.toml
	$(NEWEST) -m venv .venv-newest
	.venv-newest/bin/python -m pip install --quiet --upgrade jax --editable ".[dev]"
	touch $@
