PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Node comes with the dev extra, so none needs to be installed.
NPM := cd client/js && PATH="$(abspath $(BIN)):$$PATH" npm
JS_TOOLS := client/js/node_modules/.package-lock.json

.PHONY: demo web js test lint

demo: $(VENV)/installed
	@$(BIN)/ldptest demo

web: $(VENV)/installed
	@$(BIN)/python examples/web/start.py

js: $(JS_TOOLS)
	@$(NPM) run --silent build

test: $(VENV)/installed-dev $(JS_TOOLS)
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/installed-dev $(JS_TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(NPM) run lint

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/installed

$(JS_TOOLS): client/js/package-lock.json | $(VENV)/installed-dev
	$(NPM) ci --include=dev --ignore-scripts --no-audit --no-fund
