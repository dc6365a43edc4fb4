# Any of real, complex and 64 (Debian's packages) and pypi (built from source once).
PETSC_BUILDS ?= real

.PHONY: test-petsc
test-petsc: ## Install PETSc and run the PETSc tests
	scripts/test-petsc $(PETSC_BUILDS)
