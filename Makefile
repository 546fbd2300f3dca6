# Every target sets up what it needs in a virtual environment of its own.
PYTHON ?= python3
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.13
VENV ?= .venv
BIN := $(VENV)/bin
# Only the few modules that are imported get compiled, on first use.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
SOURCES := pyproject.toml meson.build meson.options \
	$(shell find skcolsel -type f -not -path '*/__pycache__/*')
# The two test processes share the cores, so idle threads must sleep at once.
PYTEST := OMP_WAIT_POLICY=passive OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/pytest -q -n 2

.PHONY: demo test test-all lint doc bench clean
.PHONY: test-oldest test-newest test-serial test-sanitized check-packages

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

test: $(VENV)/.extra-test
	$(TEST_ENV) $(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/.extra-test
	$(TEST_ENV) $(PYTEST) $(ARGS)

lint: $(VENV)/.extra-test
	$(INSTALL) ruff cython-lint mypy import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint skcolsel/_kernels/*.pyx skcolsel/_kernels/*.pxd
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

doc: $(VENV)/.extra-doc
	$(BIN)/sphinx-build -q -W --keep-going doc doc/_build

bench: $(VENV)/.installed
	$(BIN)/python benchmarks/speed.py $(ARGS)

test-oldest:
	$(MAKE) test VENV=build/oldest PYTHON=$(OLDEST_PYTHON) PIP_ARGS="-c tools/oldest.txt"

test-newest:
	$(MAKE) test VENV=build/newest PYTHON=$(NEWEST_PYTHON) PIP_ARGS='"scipy>=1.18" "scikit-learn>=1.10"'

test-serial:
	$(MAKE) test VENV=build/serial BUILD_ARGS=-Csetup-args=-Dopenmp=disabled

# Python does not free everything at exit, so leaks are left to the tests.
test-sanitized:
	$(MAKE) test VENV=build/sanitized \
		BUILD_ARGS="-Csetup-args=-Dchecks=true -Csetup-args=-Db_sanitize=address -Csetup-args=-Doptimization=1" \
		TEST_ENV='ASAN_OPTIONS=detect_leaks=0 LD_PRELOAD="$(shell $(CC) -print-file-name=libasan.so) $(shell $(CC) -print-file-name=libstdc++.so.6)"'

check-packages:
	PYTHON=$(PYTHON) tools/check-packages

clean:
	rm -rf $(VENV) build dist doc/_build doc/gallery doc/generated

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One wheel serves the plain install and every extra.
$(VENV)/.installed: $(SOURCES) | $(BIN)/python
	rm -rf $(VENV)/wheel
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir $(VENV)/wheel $(BUILD_ARGS) .
	$(INSTALL) --force-reinstall --no-deps $(VENV)/wheel/*.whl
	$(INSTALL) $(PIP_ARGS) $(VENV)/wheel/*.whl
	touch $@

$(VENV)/.extra-%: $(VENV)/.installed
	$(INSTALL) $(PIP_ARGS) "$$(echo $(VENV)/wheel/*.whl)[$*]"
	touch $@
