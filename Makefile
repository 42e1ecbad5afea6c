PYTHON ?= python3
NEWEST ?= python3
MINUTES ?= 10
BIN := .venv/bin
UV := .venv-uv/bin/uv

.PHONY: demo docs bench test test-newest test-lowest test-wheels test-long test-slow test-tmb fuzz lint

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

# The demo and the readers of tables, on the lowest versions that pyproject.toml allows.
test-lowest: .venv-lowest/installed
	.venv-lowest/bin/jaxdemog fit --example --kind cohort --out results/lowest
	.venv-lowest/bin/pytest tests/tables

# Users of these platforms and Pythons can install without a compiler.
test-wheels: .venv-uv/installed
	for platform in x86_64-pc-windows-msvc aarch64-apple-darwin aarch64-manylinux_2_28; do \
		for python in 3.11 3.14; do \
			$(UV) pip compile pyproject.toml --quiet --only-binary :all: --python $(PYTHON) \
				--python-platform $$platform --python-version $$python > /dev/null || exit 1; \
		done; \
	done

# Damages the tests' own tables at random, and fails on a traceback or a hang.
fuzz: .venv/installed-dev
	$(BIN)/python -m tests.tables.fuzz --minutes $(MINUTES)

# The long tests, and the slow ones that need no reference data, such as the tutorials.
test-long: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "long and not slow"
	$(BIN)/pytest --numprocesses 2 -m slow \
		tests/laplace tests/smoothing tests/splines tests/test_against_tmb.py tests/test_tutorial.py \
		tests/downloads/test_tutorial.py tests/export tests/projection

# Those, and real countries at full size, compiled as users compile them. Needs the reference data.
test-slow: .venv/installed-dev
	XLA_FLAGS= $(BIN)/pytest -m "long or slow"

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

.venv-uv/installed:
	$(PYTHON) -m venv .venv-uv
	.venv-uv/bin/python -m pip install --quiet uv
	touch $@

# uv chooses the versions, which pip cannot.
.venv-lowest/installed: pyproject.toml .venv-uv/installed
	$(PYTHON) -m venv --clear .venv-lowest
	$(UV) pip compile pyproject.toml --quiet --resolution lowest-direct --only-binary :all: \
		--python .venv-lowest --output-file .venv-lowest/versions.txt
	.venv-lowest/bin/python -m pip install --quiet --no-compile --editable . \
		--requirement .venv-lowest/versions.txt hypothesis openpyxl pytest
	touch $@

.venv-newest/installed: pyproject.toml
	$(NEWEST) -m venv .venv-newest
	.venv-newest/bin/python -m pip install --quiet --upgrade jax --editable ".[dev]"
	touch $@
