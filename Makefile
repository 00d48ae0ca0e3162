PYTHON ?= python3
SYSTEM_PYTHON ?= /usr/bin/python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
PIP := -m pip install --quiet --disable-pip-version-check

# There are four processes even on two cores, as many tests wait in real time. A file's tests share their fixtures.
# The MALLOC settings let glibc keep freed arrays' memory, which it would otherwise fault in again for each frame.
PYTEST := OPENBLAS_NUM_THREADS=1 MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=134217728 \
	$(BIN)/python -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: loopback docs test test-slow lint hardware

# Options go in ARGS: make loopback ARGS="--antennas 2 --plot points.png"
loopback: $(READY)
	$(BIN)/ce-blocks loopback $(ARGS)

# The kernels are compiled first, or each test process would do it.
test: $(READY)
	$(BIN)/ce-blocks compile
	$(PYTEST) -m 'not slow' $(ARGS)
	@echo 'make test-slow runs the long tests that this left out.'

test-slow: $(READY)
	$(BIN)/ce-blocks compile
	$(PYTEST) -m slow $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/mypy

# Every warning is an error: a broken link, anchor or image, or a page that the README does not list.
# It starts afresh, because Sphinx checks only the pages that it reads again.
docs: $(READY)
	rm -rf build/docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/docs
	@echo "Open build/docs/index.html"

# An environment that sees the system's uhd, SoapySDR and GNU Radio, with the NumPy that they were built for.
hardware: .venv-hardware/.installed

.venv-hardware/.installed: pyproject.toml
	$(SYSTEM_PYTHON) -m venv --system-site-packages .venv-hardware
	.venv-hardware/bin/python $(PIP) --editable . \
		"$$($(SYSTEM_PYTHON) -c 'import numpy; print("numpy==" + numpy.__version__)' 2>/dev/null || echo 'numpy<2')"
	@touch $@

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "ce-blocks needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(PIP) --editable '.[dev,docs]'
	@touch $@
