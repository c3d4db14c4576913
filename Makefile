# Every target sets up what it needs in .venv. Only Python 3.11+, make and a C compiler are assumed.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

CORE := $(wildcard csrc/*.c)
CORE_HEADERS := $(wildcard csrc/*.h csrc/include/*.h)
C_TESTS := $(wildcard tests/c/*.c)
C_FILES := $(CORE) $(CORE_HEADERS) $(C_TESTS) $(wildcard tests/c/*.h tests/c/*/*.h tests/fuzz/*.[ch]) \
	$(wildcard tests/rigs/*.c examples/*.c examples/arduino/*/*.ino src/bioafe/include/*_python.h)
BRIDGE := $(wildcard $(addprefix src/bioafe/_core/*.,pyx pxi pxd) src/bioafe/include/*_python.h)

C_FLAGS := -std=c11 -ffp-contract=off -pthread -Icsrc/include -Wall -Wextra -Werror
SANITIZERS := -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

VECTOR_CORE := csrc/dispatch.c csrc/fir.c $(wildcard csrc/kernels_*.c)

ARCH := $(shell uname -m)
ZIG := $(abspath $(BIN))/python -m ziglang
OLD_CC := $(ZIG) cc -target $(ARCH)-linux-gnu.2.17

FUZZERS := $(patsubst tests/fuzz/%.c,build/fuzz/%,$(wildcard tests/fuzz/*.c))
FUZZ_OPTIONS ?= -max_total_time=60

.PHONY: demo test test-thorough test-windows test-arm wheel test-wheel lint format sanitize races \
	fuzz emulate-avx512 aarch64 compilers examples soak bench bench-long clean

demo: $(VENV)/built
	$(BIN)/bioafe demo

# The tests start many processes, which bytecode speeds up, and mostly wait on them.
test: MARKS := not thorough
test-thorough: MARKS := thorough
test test-thorough: $(VENV)/built $(VENV)/extra-test
	$(BIN)/python -m compileall -q src
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3 -m "$(MARKS)"

lint: $(VENV)/built $(VENV)/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 src/bioafe/_guard src/bioafe/transport/_awake.py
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

# ThreadSanitizer cannot work with the widest address randomisation.
races:
	@mkdir -p build
	$(CC) $(C_FLAGS) -O1 -g -fsanitize=thread $(CORE) $(C_TESTS) -lm -o build/races
	TSAN_OPTIONS=halt_on_error=1 setarch -R build/races threads

fuzz: $(FUZZERS)
	for fuzzer in $^; do mkdir -p $$fuzzer.corpus && setarch -R $$fuzzer $$fuzzer.corpus \
		-dict=tests/fuzz/tokens.dict -max_len=600 -timeout=10 -artifact_prefix=$$fuzzer- \
		-verbosity=0 -print_funcs=0 -print_final_stats=1 $(FUZZ_OPTIONS) || exit; done

build/fuzz/%: tests/fuzz/%.c tests/fuzz/fuzz.h build/fuzz/core.o
	clang $(C_FLAGS) $(SANITIZERS) -fsanitize=fuzzer $< build/fuzz/core.o -lm -o $@

build/fuzz/core.o: $(CORE) $(CORE_HEADERS)
	@mkdir -p build/fuzz/core
	cd build/fuzz/core && clang $(C_FLAGS) -I$(CURDIR)/csrc/include $(SANITIZERS) \
		-fsanitize=fuzzer-no-link -c $(abspath $(CORE))
	$(LD) -r build/fuzz/core/*.o -o $@

aarch64:
	@mkdir -p build
	aarch64-linux-gnu-gcc $(C_FLAGS) -O2 -static $(CORE) $(C_TESTS) -lm -o build/aarch64
	qemu-aarch64 build/aarch64 | tee build/aarch64.log
	grep -q "neon: ok" build/aarch64.log && grep -q "circuits: ok" build/aarch64.log

# For systems that cannot be run here. Clang stands in for an unknown compiler, for MSVC, and for
# clang-cl; macOS's select takes poll's place in the reader's tests.
SYNTAX := clang $(C_FLAGS) -fgnuc-version=0 -Wno-literal-range -fsyntax-only
AS_MICROSOFT := -fms-extensions -D_MSC_VER=1930 -D__XSAVEINTRIN_H -Itests/c/msvc
compilers: $(VENV)/extra-wheel
	@mkdir -p build
	$(SYNTAX) -pedantic-errors -Wgnu -Wvla $(CORE)
	$(SYNTAX) $(AS_MICROSOFT) -U__clang__ -march=skylake-avx512 -ffreestanding \
		-include intrin.h -pedantic-errors -Wgnu $(VECTOR_CORE)
	$(SYNTAX) $(AS_MICROSOFT) $(VECTOR_CORE)
	for arch in aarch64 x86_64; do $(ZIG) cc -target $$arch-macos $(C_FLAGS) -O0 $(CORE) \
		examples/demodulate.c -o build/macos || exit; done
	$(CC) $(C_FLAGS) -DBIOAFE_SELECT_PORTS $(CORE) $(C_TESTS) -lm -o build/select && build/select threads

test-windows test-arm: test-%: $(VENV)/extra-rigs
	$(BIN)/python tests/rigs/$*.py

# Zig's compiler can link against an old glibc, and LDSHARED leaves out this Python's RUNPATH.
wheel: $(VENV)/extra-wheel
	rm -rf build/wheel dist/bioafe-*manylinux*.whl
	CC="$(OLD_CC)" LDSHARED="$(OLD_CC) -shared -s" $(BIN)/python -m build --quiet --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --plat manylinux_2_17_$(ARCH) \
		--wheel-dir dist build/wheel/*.whl

test-wheel: wheel $(VENV)/built $(VENV)/extra-test
	$(BIN)/pytest -q tests/slow/wheel.py

examples: $(VENV)/built $(VENV)/extra-test $(VENV)/extra-examples
	$(BIN)/pytest -q tests/slow/examples.py

soak: $(VENV)/built $(VENV)/extra-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -s --timeout=0 tests/slow/soak.py tests/slow/campaign.py \
		tests/slow/slow_boards.py
	EXAMPLES=250 $(BIN)/pytest -q -n 2 --timeout=0 tests/devices/test_line_decoders.py -k chunking

# Runs the AVX-512 source on any x86-64 processor. Needs SIMDe (Debian: libsimde-dev).
emulate-avx512:
	@mkdir -p build
	$(CC) $(C_FLAGS) -O1 -fsanitize=address -Wno-psabi -DBIOAFE_EMULATE_AVX512 -Itests/c \
		$(CORE) $(C_TESTS) -lm -o build/emulated
	build/emulated

BENCH := $(BIN)/pytest -q -s --timeout=0

bench: $(VENV)/built $(VENV)/extra-bench
	$(BENCH) benchmarks -m "not long"

bench-long: $(VENV)/built $(VENV)/extra-bench
	$(BENCH) benchmarks/test_live_speed.py --live-seconds=600
	$(BENCH) benchmarks -m long --live-seconds=600

clean:
	rm -rf $(VENV) build dist src/*.egg-info src/bioafe/_core/*.so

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
