.PHONY: speed

speed: setup
	$(PYTHON) -m benchmarks.speed $(ARGS)
