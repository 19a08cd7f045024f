PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install

.PHONY: run test test-all lint benchmark

run: $(VENV)/.runtime
	$(BIN)/pvaldash $(ARGS)

# Every core has a worker already, and BLAS's idle threads would spin on them.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadgroup --no-loadscope-reorder

test: $(VENV)/.development
	$(PYTEST) -m "not calibration" $(ARGS)

test-all: $(VENV)/.development
	$(PYTEST) $(ARGS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.development
	$(INSTALL) --quiet -e ".[benchmark]"
	$(BIN)/python -m benchmarks $(ARGS)

# An environment that another Python left, or whose Python has gone, is made anew. One that works
# is kept if $(PYTHON) is too old to replace it.
WHICH := import sys; assert sys.version_info >= (3, 11); print(sys.version_info[:2], sys.base_prefix)
WANTED := $(shell $(PYTHON) -c '$(WHICH)' 2>/dev/null)
FOUND := $(shell $(BIN)/python -c 'import pip; $(WHICH)' 2>/dev/null)
ifneq ($(FOUND),$(or $(WANTED),$(FOUND),none))
.PHONY: $(VENV)/pyvenv.cfg
endif

$(VENV)/pyvenv.cfg:
	$(if $(WANTED),,$(error $(PYTHON) is not Python 3.11 or later. Name one with make PYTHON=python3.12))
	$(if $(wildcard $@),@echo "$(VENV) was left by another Python. Making it anew.")
	$(PYTHON) -m venv $(if $(wildcard $@),--clear) $(VENV)

$(VENV)/.runtime: pyproject.toml $(VENV)/pyvenv.cfg
	$(INSTALL) --quiet -e .
	touch $@

$(VENV)/.development: pyproject.toml $(VENV)/pyvenv.cfg
	$(INSTALL) --quiet -e ".[dev]"
	touch $@ $(VENV)/.runtime
