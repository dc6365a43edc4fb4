# Benchmarks: see docs/benchmarks.md. ARGS goes to the tool that a target runs.
.PHONY: bench bench-compare bench-smoke bench-setup report speed

ASV = $(PYTHON) -m asv
ASV_CCACHE = $(if $(shell command -v ccache),CMAKE_CXX_COMPILER_LAUNCHER=ccache)
RCP_PLUGIN = $(PYTHON) -m rcp_plugin.cli
COMMITS ?= HEAD^!
BASE ?= HEAD~1
RCP_CASES = --bench "'rcp"

# A matrix that cannot be fetched is skipped by the benchmarks.
bench-setup: setup
	mkdir -p .asv
	$(ASV) machine --yes $(if $(MACHINE),--machine $(MACHINE)) > /dev/null
	$(PYTHON) -m pip freeze | grep -iE '^(pypardiso|python.mumps|feral.solver|rslab)==' \
	    > .asv/peers.txt || true
	-$(RCP_PLUGIN) datasets fetch quick --timeout 10 --retries 1

# Status 2 means that asv recorded a solver's failure, which belongs on the dashboard.
bench: bench-setup
	$(ASV_CCACHE) $(ASV) run $(if $(MACHINE),--machine $(MACHINE)) $(ARGS) '$(COMMITS)' || [ $$? -eq 2 ]
	$(ASV) publish
	@echo "To see the dashboard in .asv/html: $(ASV) preview"

# Only RCP can change between two commits.
bench-compare: bench-setup
	$(ASV_CCACHE) $(ASV) continuous --factor 1.2 $(or $(ARGS),$(RCP_CASES)) '$(BASE)' HEAD

bench-smoke: setup
	mkdir -p .asv
	$(ASV) machine --yes > /dev/null
	RCP_BENCH=smoke $(ASV) run --python=same --quick --dry-run --show-stderr
	$(PYTHON) -m benchmarks.speed --smoke
	$(RCP_PLUGIN) report --smoke --type9-order 700 --output .asv/smoke.html --picture .asv/smoke.png

report: setup
	$(RCP_PLUGIN) report --output report.html $(ARGS)

speed: setup
	$(PYTHON) -m benchmarks.speed $(ARGS)
