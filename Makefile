PYTHON ?= python3
COMPILER ?= auto
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
PYTEST := $(BIN)/python -m pytest -n auto

.PHONY: demo test test-slow test-openmodelica lint fmus bench clean

demo: .venv/installed
	$(BIN)/surgelab run willems/state_feedback --compiler $(COMPILER) --out results/demo

test: .venv/installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-dev
	$(INSTALL) ".[cross]"
	$(PYTEST) -m "slow and not openmodelica"

# Every bundled scenario through both compilers, compared. Skipped without omc on PATH.
test-openmodelica: .venv/installed-dev
	$(PYTEST) -m openmodelica

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

fmus: .venv/installed
	$(BIN)/python fmus/build.py $(COMPILER)

bench: .venv/installed-dev
	$(INSTALL) ".[bench]"
	$(BIN)/python benchmarks/run.py $(ONLY)

clean:
	rm -rf .venv results build dist fmus/*.fmu

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "surgelab needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[dev]"
	touch $@ .venv/installed
