PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: install example test test-quick test-all lint docs bench growth validation clean

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m compileall -q flapwph
	touch $@

example: $(READY)
	$(BIN)/flapwph dfpt examples/quick/inp.xml

PYTEST := $(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile

test-quick: $(READY)
	$(PYTEST) -m 'not (solver or command or slow)'

test: $(READY)
	$(PYTEST) -m 'not slow'

test-all: $(READY)
	$(PYTEST)

lint: $(READY)
	$(BIN)/ruff check . .ci/*.py
	$(BIN)/ruff format --check . .ci/*.py
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(VENV)/.docs: $(READY)
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@

# The site is in build/site.
docs: $(VENV)/.docs
	$(BIN)/python -m mkdocs build

# ARGS selects a part, as in: make bench ARGS='--row cu-qe'
bench: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

growth: $(READY)
	$(BIN)/python -m benchmarks growth $(ARGS)

validation: $(READY)
	$(if $(ARGS),,$(BIN)/python .ci/check_pages.py)
	$(BIN)/python -m validation $(ARGS)

clean:
	rm -rf $(VENV) build dist *.egg-info examples/*/inp.results benchmarks/work validation/work
