# Each target sets up what it needs in .venv. Only Python 3.11 or later and make are required.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m uv pip install --quiet --compile-bytecode --constraint constraints.txt

.PHONY: demo test book export lint quick wheel pins

demo: .venv/package
	$(BIN)/gmmn-qmc risk --seed 0

# Two single-threaded workers waste less time than one process whose threads wait for each other.
test: .venv/development
	OPENBLAS_NUM_THREADS=1 TF_NUM_INTRAOP_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist loadfile

book: .venv/development
	$(BIN)/python tools/book.py

export: .venv/development
	$(BIN)/ruff format --quiet nbs
	$(BIN)/python tools/export.py

lint: .venv/development
	$(BIN)/python tools/export.py --check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

quick: .venv/development
	$(BIN)/gmmn-qmc reproduce --scale quick --redo --output _build/quick

wheel: .venv/development
	bash tools/check_wheel.sh

pins: .venv/uv
	$(BIN)/python -m uv pip compile --quiet --universal --python-version 3.11.5 --extra dev \
		--override tools/pin_overrides.txt --no-header --no-annotate --output-file constraints.txt pyproject.toml

.venv/uv:
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv
	touch $@

.venv/package: .venv/uv pyproject.toml constraints.txt
	$(INSTALL) --editable .
	touch $@

.venv/development: .venv/uv pyproject.toml constraints.txt
	$(INSTALL) --editable '.[dev]'
	touch $@
