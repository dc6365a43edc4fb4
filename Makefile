# Each target first sets up what it needs, in a virtual environment of its own.
VENV ?= .venv
PYTHON = $(VENV)/bin/python
SYSTEM_PYTHON ?= python3
# For example -Ccmake.define.RCP_WARNINGS_AS_ERRORS=ON
BUILD_FLAGS ?=

CXX_SOURCES := $(shell find rcp_plugin -name '*.cpp' -o -name '*.hpp')
CMAKE_FILES := CMakeLists.txt $(wildcard rcp_plugin/*/CMakeLists.txt)

.PHONY: demo setup test lint format collection clean

demo: setup
	$(PYTHON) examples/demo.py

setup: $(VENV)/.installed

$(VENV)/.tools:
	$(SYSTEM_PYTHON) -m venv $(VENV)
	$(PYTHON) -m pip install --quiet --upgrade pip scikit-build-core nanobind cmake ninja
	touch $@

# Without build isolation, so that a change recompiles only what it touches.
$(VENV)/.installed: $(VENV)/.tools pyproject.toml $(CMAKE_FILES) $(CXX_SOURCES)
	@echo "Installing; the first build of the C++ core takes a few minutes."
	PATH="$(abspath $(VENV))/bin:$$PATH" $(PYTHON) -m pip install --quiet --no-build-isolation -Cbuild-dir=build/editable \
	    $(BUILD_FLAGS) --editable '.[test,lint,bench]'
	touch $@

test: setup
	$(PYTHON) -m pytest

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy
	$(VENV)/bin/clang-format --dry-run --Werror $(CXX_SOURCES)

format: setup
	$(PYTHON) -m ruff check --fix-only .
	$(PYTHON) -m ruff format .
	$(VENV)/bin/clang-format -i $(CXX_SOURCES)

# Inertia and backward error on every matrix in RCP_MATRIX_DIR, as a table.
collection: setup
	$(PYTHON) -m tests.collection $(COLLECTION_FLAGS)

clean:
	rm -rf $(VENV) build

include $(wildcard mk/*.mk)
