# Every target sets up what it needs in a virtual environment of its own.
PYTHON ?= python3
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.13
VENV ?= .venv
BIN := $(VENV)/bin
# Only the few modules that are imported get compiled, on first use.
PIP := bin/python -m pip install --quiet --no-compile
INSTALL := $(VENV)/$(PIP)
unexport PYTHONDONTWRITEBYTECODE
SOURCES := pyproject.toml meson.build meson.options \
	$(shell find skcolsel -type f -not -path '*/__pycache__/*')
# The two test processes share the cores, so idle threads must sleep at once.
SLEEPING := OMP_WAIT_POLICY=passive OPENBLAS_THREAD_TIMEOUT=4 KMP_BLOCKTIME=0
PYTEST := $(SLEEPING) $(BIN)/pytest -q -n 2
LINTERS := ruff cython-lint mypy import-linter
KERNEL_TESTS := -m "not slow" tests/kernels tests/pivoting tests/methods

.PHONY: demo test test-slow test-all lint doc bench clean
.PHONY: test-oldest test-newest test-vectors test-aarch64 test-windows test-wheel
.PHONY: test-peers test-portability check-packages

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py

test: $(VENV)/.extra-test
	$(TEST_ENV) $(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/.extra-test
	$(TEST_ENV) $(PYTEST) -m slow $(ARGS)

test-all: $(VENV)/.extra-test
	$(TEST_ENV) $(PYTEST) $(ARGS)

# These libraries hold pandas and scikit-learn back, so they get an environment of their own.
test-peers: $(VENV)/.wheel
	test -e build/peers/bin/python || $(PYTHON) -m venv build/peers
	build/peers/$(PIP) --force-reinstall --no-deps $(VENV)/wheel/*.whl
	build/peers/$(PIP) "$$(echo $(VENV)/wheel/*.whl)[peers]"
	$(SLEEPING) build/peers/bin/pytest -q -n 2 tests/peers $(ARGS)

lint: $(VENV)/.extra-test
	$(INSTALL) $(LINTERS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(filter %.pyx %.pxd,$(SOURCES))
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

doc: $(VENV)/.extra-doc
	$(BIN)/sphinx-build -q -W --keep-going doc doc/_build

bench: $(VENV)/.installed
	$(BIN)/python benchmarks/speed.py $(ARGS)

test-oldest:
	$(MAKE) test VENV=build/oldest PYTHON=$(OLDEST_PYTHON) PIP_ARGS="-c tools/oldest.txt"

test-newest:
	$(MAKE) test VENV=build/newest PYTHON=$(NEWEST_PYTHON) PIP_ARGS="--upgrade numpy scipy scikit-learn"

test-vectors: $(VENV)/.extra-test
	$(MAKE) -j2 test-vectors-avx2 test-vectors-portable

test-vectors-%:
	SKCOLSEL_VECTORS=$* $(PYTEST) -n 0 $(KERNEL_TESTS) $(ARGS)

# Other builds of the same source, each beside the one set of dependencies.
VARIANTS := test-clang test-serial test-plain test-sanitized
.PHONY: $(VARIANTS)
test-clang: BUILD_ENV := CC=clang
test-clang: OPTIONS := -Dopenmp=enabled
test-serial: OPTIONS := -Dopenmp=disabled
# The code that MSVC would get: no GNU extensions, no bare restrict, no dispatch and no OpenMP.
test-plain: BUILD_ENV := CC=clang \
	CFLAGS="-fgnuc-version=0 -Werror=gnu -Werror=vla -Werror=pointer-arith \
	-Drestrict=@ -DCYTHON_RESTRICT=__restrict"
test-plain: OPTIONS := -Dopenmp=disabled -Ddispatch=false -Doptimization=1
test-sanitized: BUILD_ENV := CC=gcc CFLAGS=-fno-sanitize-recover=undefined
test-sanitized: OPTIONS := -Dchecks=true -Db_sanitize=address,undefined -Doptimization=1
# Python does not free everything at exit, so leaks are left to the tests.
test-sanitized: TEST_ENV = ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$(shell gcc -print-file-name=libasan.so) $(shell gcc -print-file-name=libstdc++.so.6)"

$(VARIANTS): test-%: $(VENV)/.builder
	rm -rf build/$*/site
	PATH="$(abspath $(BIN)):$$PATH" $(BUILD_ENV) $(INSTALL) --no-deps --no-build-isolation \
		--target build/$*/site -Cbuild-dir=build/$*/objects $(OPTIONS:%=-Csetup-args=%) .
	PYTHONPATH=$(CURDIR)/build/$*/site $(TEST_ENV) $(PYTEST) $(KERNEL_TESTS) $(ARGS)

# Other Pythons, from conda-forge.
CONDA_BUILDS := test-mkl test-free-threaded
.PHONY: $(CONDA_BUILDS)
build/mkl/.created: PACKAGES := python=3.13 "libblas=*=*mkl" numpy scipy scikit-learn
build/free-threaded/.created: PACKAGES := python-freethreading=3.14
test-mkl: NEEDS := --mkl
test-mkl: GOAL := .extra-test
test-mkl: TESTS := -m "not slow"
# Some of the test extra, such as polars, has no build for this Python.
test-free-threaded: NEEDS := --no-gil
test-free-threaded: GOAL := .installed PIP_ARGS="dask hypothesis pandas pytest-timeout pytest-xdist"
test-free-threaded: TESTS := $(KERNEL_TESTS) tests/backend tests/test_estimator_checks.py

build/mkl/.created build/free-threaded/.created: build/%/.created:
	micromamba create --quiet --yes --prefix $(CURDIR)/build/$* --channel conda-forge pip $(PACKAGES)
	touch $@

$(CONDA_BUILDS): test-%: build/%/.created
	$(MAKE) VENV=build/$* build/$*/$(GOAL)
	build/$*/bin/python tools/describe_build.py --threads $(NEEDS)
	$(SLEEPING) build/$*/bin/pytest -q -n 2 $(TESTS) $(ARGS)

test-aarch64: $(VENV)/.builder
	PATH="$(abspath $(BIN)):$$PATH" tools/test-aarch64 $(ARGS)

test-windows: $(VENV)/.builder
	PATH="$(abspath $(BIN)):$$PATH" tools/test-windows $(ARGS)

test-wheel: $(VENV)/.builder
	PATH="$(abspath $(BIN)):$$PATH" tools/test-wheel $(VENV)/wheel/*.whl

test-portability: test-vectors $(VARIANTS) $(CONDA_BUILDS) test-aarch64 test-windows test-wheel \
	test-oldest test-newest

check-packages:
	PYTHON=$(PYTHON) tools/check-packages

clean:
	rm -rf $(VENV) build dist doc/_build doc/gallery doc/generated

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One wheel serves the plain install and every extra.
$(VENV)/.wheel: $(SOURCES) | $(BIN)/python
	rm -rf $(VENV)/wheel
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir $(VENV)/wheel $(BUILD_ARGS) .
	touch $@

# All that the checks need. Nothing depends on this, but it can be installed while the wheel builds.
$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python tools/requirements.py > $@.txt
	$(INSTALL) -r $@.txt $(LINTERS)
	touch $@

$(VENV)/.installed: $(VENV)/.wheel
	$(INSTALL) --force-reinstall --no-deps $(VENV)/wheel/*.whl
	$(INSTALL) $(PIP_ARGS) $(VENV)/wheel/*.whl
	touch $@

$(VENV)/.extra-%: $(VENV)/.installed
	$(INSTALL) $(PIP_ARGS) "$$(echo $(VENV)/wheel/*.whl)[$*]"
	touch $@

$(VENV)/.builder: $(VENV)/.extra-test
	$(INSTALL) meson-python Cython ninja auditwheel patchelf delvewheel wheel
	touch $@
