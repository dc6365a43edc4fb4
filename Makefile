# Each target first sets up what it needs, in a virtual environment of its own.
VENV ?= .venv
PYTHON = $(VENV)/bin/python
SYSTEM_PYTHON ?= python3
# For example -Ccmake.define.RCP_WARNINGS_AS_ERRORS=ON
BUILD_FLAGS ?=

CXX_SOURCES := $(shell find rcp_plugin -name '*.cpp' -o -name '*.hpp')
CMAKE_FILES := CMakeLists.txt $(wildcard rcp_plugin/*/CMakeLists.txt)

.PHONY: demo setup test test-petsc lint format collection wheels clean
.PHONY: bench bench-compare bench-smoke bench-setup report speed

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

PYTEST_FLAGS ?= --numprocesses auto --maxprocesses 4 --dist worksteal
test: setup
	$(PYTHON) -m pytest $(PYTEST_FLAGS)

# Any of real, complex and 64 (Debian's packages), pypi (built from source once) and conda.
PETSC_BUILDS ?= real
test-petsc:
	scripts/test-petsc $(PETSC_BUILDS)

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy
	$(VENV)/bin/lint-imports --no-cache
	@$(VENV)/bin/clang-format --dry-run --Werror $(CXX_SOURCES)

format: setup
	$(PYTHON) -m ruff check --fix-only .
	$(PYTHON) -m ruff format .
	@$(VENV)/bin/clang-format -i $(CXX_SOURCES)

# Inertia and backward error on every matrix in RCP_MATRIX_DIR, as a table.
collection: setup
	$(PYTHON) -m tests.collection $(COLLECTION_FLAGS)

# The source package and every platform's wheel, in dist/. PLATFORMS may name some.
wheels:
	scripts/build-wheels $(PLATFORMS)

clean:
	rm -rf $(VENV) build

# Benchmarks: see docs/benchmarks.md. ARGS goes to the tool that a target runs.
ASV = $(PYTHON) -m asv
ASV_CCACHE = $(if $(shell command -v ccache),CMAKE_CXX_COMPILER_LAUNCHER=ccache)
ASV_MACHINE = $(if $(MACHINE),--machine $(MACHINE))
RCP_PLUGIN = $(PYTHON) -m rcp_plugin.cli
COMMITS ?= HEAD^!
BASE ?= HEAD~1
RCP_CASES = --bench "'rcp"
# The suite writes a line here for each case that it skips. With REQUIRE_COLLECTION=1, a missing
# SuiteSparse matrix is an error.
SKIPPED = .asv/skipped.txt
REQUIRED = $(filter-out 0,$(REQUIRE_COLLECTION))
COUNT_SKIPPED = echo "Skipped cases: $$(wc -l < $(SKIPPED))"; sort $(SKIPPED) | uniq -c \
    $(if $(REQUIRED),; ! grep -q '^missing from the collection' $(SKIPPED))
# And it leaves a file of one line here for each case that fails.
FAILED = .asv/failed
COUNT_FAILED = echo "Failed cases: $$(ls $(FAILED) | wc -l)"; \
    find $(FAILED) -type f -exec cat {} + | sort | uniq -c
RESET_COUNTS = rm -rf $(FAILED) && mkdir -p $(FAILED) && : > $(SKIPPED)

bench-setup: setup
	$(RESET_COUNTS)
	$(ASV) machine --yes $(ASV_MACHINE) > /dev/null
	$(PYTHON) -m pip freeze | grep -iE '^(pypardiso|python.mumps|feral.solver|rslab|qdldl)==' \
	    > .asv/peers.txt || true
	$(RCP_PLUGIN) datasets fetch quick $(if $(filter full,$(RCP_BENCH)),panel type9) \
	    $(if $(REQUIRED),,--timeout 10 --retries 1 || true)

# Status 2 means that asv recorded a solver's failure, which belongs on the dashboard.
bench: bench-setup
	$(ASV_CCACHE) $(ASV) run $(ASV_MACHINE) $(ARGS) $(if $(COMMITS),'$(COMMITS)') || { \
	    [ $$? -eq 2 ] && { [ -n "$$(ls $(FAILED))" ] || echo "a build or a set-up" > $(FAILED)/asv; }; }
	$(ASV) publish
	@echo "To see the dashboard in .asv/html: $(ASV) preview"
	@$(COUNT_FAILED)
	@$(COUNT_SKIPPED)

# Only RCP can change between two commits.
bench-compare: bench-setup
	$(ASV_CCACHE) $(ASV) continuous --factor 1.2 $(or $(ARGS),$(RCP_CASES)) '$(BASE)' HEAD; \
	    status=$$?; $(COUNT_FAILED); $(COUNT_SKIPPED) && exit $$status

bench-smoke: setup
	$(RESET_COUNTS)
	$(ASV) machine --yes > /dev/null
	RCP_BENCH=smoke $(ASV) run --python=same --quick --dry-run --show-stderr
	@$(COUNT_SKIPPED)
	$(PYTHON) -m rcp_plugin.testing.speed --smoke
	$(RCP_PLUGIN) report --smoke --type9-order 700 --output .asv/smoke.html --picture .asv/smoke.png

report: setup
	$(RCP_PLUGIN) report --output report.html $(ARGS)

speed: setup
	$(PYTHON) -m rcp_plugin.testing.speed $(ARGS)
