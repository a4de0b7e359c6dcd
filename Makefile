PYTHON ?= python3
BIN := .venv/bin
# Two workers fill two cores. More threads of linear algebra would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal
# Tests and benchmarks start many processes. As in an installed package, none should parse the source.
BYTECODE := $(BIN)/python -m compileall -q src

.PHONY: demo test test-extended lint format docs bench clean

demo: .venv/.installed
	$(BIN)/regretless demo

test: .venv/.installed-dev
	$(BYTECODE)
	$(PYTEST) -m 'not extended'

test-extended: .venv/.installed-dev
	$(BYTECODE)
	$(PYTEST) -m extended

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.installed-dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

docs: .venv/.installed-dev
	$(BIN)/python docs/build_site.py
	@echo "The manual: build/site/index.html"

bench: .venv/.installed-dev
	$(BYTECODE)
	$(BIN)/python -m benchmarks

clean:
	rm -rf .venv build dist regretless-demo

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "regretless needs Python 3.11 or newer")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed
