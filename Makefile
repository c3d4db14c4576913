# Every target sets up what it needs in .venv. Only Python 3.11+, make and a C compiler are assumed.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

CORE := $(wildcard csrc/*.c)
CORE_HEADERS := $(wildcard csrc/*.h csrc/include/*.h)
C_TESTS := $(wildcard tests/c/*.c)
C_FILES := $(CORE) $(CORE_HEADERS) $(C_TESTS) $(wildcard tests/c/*.h)
BRIDGE := $(wildcard $(addprefix src/bioafe/_core/*.,pyx pxi pxd))

C_FLAGS := -std=c11 -ffp-contract=off -pthread -Icsrc/include -Wall -Wextra -Werror
SANITIZERS := -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

.PHONY: demo test lint format sanitize emulate-avx512 bench bench-long clean

demo: $(VENV)/built
	$(BIN)/bioafe demo

# The tests start many processes, which bytecode speeds up, and mostly wait on them.
test: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m compileall -q src
	$(BIN)/pytest -q -n 2

lint: $(VENV)/built $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(CC) $(C_FLAGS) -Wshadow -Wconversion -O3 -fPIC -shared $(CORE) -o /dev/null

format: $(VENV)/extra-lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(C_FILES)

sanitize:
	@mkdir -p build
	$(CC) $(C_FLAGS) $(SANITIZERS) $(CORE) $(C_TESTS) -lm -o build/sanitized
	build/sanitized

# Runs the AVX-512 source on any x86-64 processor. Needs SIMDe (Debian: libsimde-dev).
emulate-avx512:
	@mkdir -p build
	$(CC) $(C_FLAGS) -O1 -fsanitize=address -Wno-psabi -DBIOAFE_EMULATE_AVX512 -Itests/c \
		$(CORE) $(C_TESTS) -lm -o build/emulated
	build/emulated

BENCH := $(BIN)/pytest -q benchmarks --benchmark-quiet --benchmark-max-time=0.3 \
	--benchmark-min-time=0.0001 --timeout=0

bench: $(VENV)/built $(VENV)/extra-bench
	$(BENCH)

bench-long: $(VENV)/built $(VENV)/extra-bench
	$(BENCH) -k live --live-seconds=600

clean:
	rm -rf $(VENV) build src/*.egg-info src/bioafe/_core/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/built: pyproject.toml setup.py $(CORE) $(CORE_HEADERS) $(BRIDGE) | $(BIN)/python
	$(PIP) --editable .
	@touch $@

# Asking pip for .[extra] would compile the core again, so this reads the list itself.
$(VENV)/extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python .ci/requirements.py $* > $@.txt
	$(PIP) --requirement $@.txt
	@touch $@
