# Python 3.11 gives PyMC 5, and 3.12 or later PyMC 6: make test PYTHON=python3.13 VENV=.venv313
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# uv is quick, but does not read pip's settings, so pip takes over where it fails.
install = $(2) -m venv $(1) && $(1)/bin/python -m pip install -q uv && \
	{ $(1)/bin/uv pip install -q --compile-bytecode --python $(1)/bin/python $(3) || \
	$(1)/bin/python -m pip install -q $(3); }

.PHONY: demo test test-slow lint docs notebooks calibrate bench constraints

demo: $(VENV)/.ready
	$(BIN)/bayesrel run models/valve-seats -o results/valve-seats
	$(BIN)/bayesrel run models/engines-simulated -o results/engines-simulated

test: $(VENV)/.ready
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.ready
	$(PYTEST) --dist worksteal --nbmake --nbmake-timeout 600 -k "slow or ipynb" notebooks tests

lint: $(VENV)/.ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.ready
	$(BIN)/mkdocs build

notebooks: $(VENV)/.ready
	$(PYTEST) --nbmake --nbmake-timeout 600 --overwrite notebooks
	perl -pi -e 's{/[\w/.-]*ipykernel_\d+/\d+\.py}{cell}g' notebooks/*.ipynb

calibrate: $(VENV)/.ready
	$(BIN)/python -m benchmarks.calibrate $(ONLY)

bench: $(VENV)/.ready .venv-peers/.ready
	PEERS=.venv-peers/bin/python $(BIN)/python -m benchmarks.speed $(ONLY)
	$(BIN)/python -m benchmarks.readers $(ONLY)

constraints: $(VENV)/.ready
	$(BIN)/uv pip compile -q --upgrade --universal --python-version 3.11 --extra dev \
		--no-header --no-annotate pyproject.toml -o constraints.txt

$(VENV)/.ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: set PYTHON.")'
	$(call install,$(VENV),$(PYTHON),-c constraints.txt -e ".[dev]")
	touch $@

# lifelines needs an older pandas, so the peers live apart.
.venv-peers/.ready: benchmarks/peers.txt
	$(call install,.venv-peers,$(PYTHON),-r benchmarks/peers.txt)
	touch $@
