PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: install demo test test-services lint bench pins

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) install --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/healthindex demo

test: install
	$(PYTEST) -m 'not services'

# Needs PostgreSQL's server binaries and Chromium; starts every server itself, on loopback.
test-services: install
	$(BIN)/python -m pytest -m services

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs R with survey, readr and data.table, and the reference folder.
bench: install
	$(PIP) install --constraint constraints.txt svy psutil
	$(BIN)/python -m benchmarks

pins:
	$(PIP) freeze --exclude-editable --exclude svy --exclude svy-rs --exclude svy-io > constraints.txt
