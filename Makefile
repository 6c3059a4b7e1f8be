PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: book test installed bench lint notebooks setup clean

book: $(READY)  ## Execute every chapter and write _build/html
	$(BIN)/qbdlib build --source . --out _build

test: $(READY)  ## Run the tests, and compare every notebook's outputs with the stored ones
	$(BIN)/pytest --nbval --nbval-current-env --numprocesses 2 --dist loadscope

installed: $(READY)  ## Install a wheel in a new environment, and build the book there
	$(BIN)/pytest -m installed tests/runner/test_installed.py

bench: $(READY)  ## Install the peers, and measure speed, accuracy and memory beside them
	@# LINE asks for an older pandas than ours. The parts that we call need only what is pinned.
	$(BIN)/pip install --quiet --no-deps line-solver==3.0.8.0
	$(BIN)/python -m benchmarks $(SECTIONS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(READY)  ## Store new outputs in the notebooks, once you know why they moved
	$(BIN)/python scripts/refresh_notebooks.py book/*.ipynb

setup: $(READY)

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "qbdlib needs Python 3.11 or later; name one with: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	@# Matplotlib announces its first search for fonts, which would count as a notebook's warning.
	$(BIN)/python -c 'import matplotlib.font_manager'
	touch $@
