PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: install demo test test-slow test-services test-lowest lint bench pins

# With the test and lint tools. `make demo` installs only what it needs to run.
install: .venv/.installed

.venv/.runnable: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) install --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q healthindex
	touch $@

.venv/.installed: .venv/.runnable
	$(PIP) install --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: .venv/.runnable
	$(BIN)/healthindex demo

test: install
	$(PYTEST) -m 'not services and not slow'

test-slow: install
	$(PYTEST) -m 'slow and not services'

# Needs PostgreSQL's server binaries and Chromium; starts every server itself, on loopback.
test-services: install
	$(BIN)/python -m pytest -m services

# Installs the lowest versions that pyproject.toml allows, in an environment of their own.
test-lowest:
	$(PYTHON) .ci/lowest.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs R with survey, readr and data.table, and the reference folder.
bench: install
	$(PIP) install --constraint constraints.txt svy==0.35.0
	$(BIN)/python -m benchmarks

# Moves every pin to the newest version that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet --editable '.[dev]'
	build/pins/bin/pip freeze --exclude-editable > constraints.txt
