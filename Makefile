PYTHON ?= python3
BIN := .venv/bin
WORKERS ?= auto

# Succeeds if any of the usual ones compiles. That of macOS may be there only to ask for its tools.
HAS_COMPILER := (for cxx in c++ g++ clang++; do echo | $$cxx -x c++ -fsyntax-only - 2>/dev/null && exit; done)

.PHONY: run test prove oldest clang validate lint format bench

# The two main jobs. Each replaces the file that it wrote last time.
run: .venv/installed
	$(BIN)/gpusync run mirollo_strogatz --overwrite
	$(BIN)/gpusync run herz_hopfield --overwrite

test: .venv/installed-dev
	$(BIN)/pytest -n $(WORKERS) --dist worksteal

prove: .venv/installed-dev
	$(BIN)/pytest -n $(WORKERS) --dist worksteal -m proof

# The quick tests, at the lowest versions that pyproject.toml allows.
oldest: build/oldest/installed
	build/oldest/bin/pytest -n $(WORKERS) --dist worksteal

clang: .venv/installed-dev
	CXX=clang++ $(BIN)/pytest -n $(WORKERS) --dist worksteal tests/model/test_cases.py -k cpu

validate: .venv/installed-dev
	$(BIN)/pytest -n $(WORKERS) --dist worksteal -m slow

CXX_SOURCES := $(wildcard kernels/*.cuh kernels/*/*.cuh kernels/*/*/*.cuh tests/*/*.h tests/*/*.cpp benchmarks/*/*.cpp benchmarks/*/*.h benchmarks/*/*.cuh)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/kernel_order.py kernels
	$(BIN)/clang-format --dry-run --Werror $(CXX_SOURCES)

format: .venv/installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CXX_SOURCES)

bench: .venv/installed
	$(BIN)/python -m benchmarks $(BENCH)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".$$( $(HAS_COMPILER) || echo '[zig]')"
	$(BIN)/python -m compileall -q gpusync
	touch $@

# A CuPy that is there already, perhaps for CUDA 12, must not be joined by another.
.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev$$($(BIN)/pip show --quiet cupy-cuda12x 2>/dev/null || echo ,nvrtc)]"
	touch $@ .venv/installed

build/oldest/installed: pyproject.toml
	$(PYTHON) -m venv build/oldest
	build/oldest/bin/python .ci/oldest.py > build/oldest/constraints.txt
	build/oldest/bin/pip install --quiet --constraint build/oldest/constraints.txt --editable ".[test]"
	touch $@
