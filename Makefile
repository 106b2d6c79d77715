# Each target builds what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs notebooks run-notebooks benchmark

demo: .venv/package
	$(BIN)/sphere-ec demo --force

test: .venv/dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/dev
	$(BIN)/mkdocs build

notebooks: .venv/notebooks
	$(BIN)/jupyter lab notebooks

run-notebooks: .venv/dev
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute --timeout 900 notebooks/*.ipynb

benchmark: .venv/dev
	for script in benchmarks/speed*.py; do $(BIN)/python $$script || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/dev .venv/notebooks: .venv/%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
