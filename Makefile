PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
LOWEST := .venv/lowest
INSTALL_INPUTS := pyproject.toml constraints.txt scripts/install.py

.PHONY: example test test-lowest lint format test-slurm benchmark pins clean

example: .venv/.installed
	$(BIN)/snakemake --cores $(CORES)

test: lint
	$(BIN)/pytest --numprocesses auto --dist worksteal

# Tests the lowest versions that pyproject.toml allows. They all have wheels only for Python 3.11.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow

format: .venv/.installed-dev
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

# Runs the example on the Slurm cluster that sbatch reaches.
test-slurm: .venv/.installed-dev
	SRGFLOW_TEST_SLURM=1 $(BIN)/pytest tests/workflow/test_slurm.py

# make benchmark ARGS="--help" lists the options.
benchmark: .venv/.installed-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

# Rewrites constraints.txt with the newest versions that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable ".[dev,benchmark]"
	(echo "# The tested versions. Rewrite this file with: make pins"; \
	 $(BIN)/pip freeze --exclude-editable) > constraints.txt

clean:
	rm -rf results .snakemake benchmarks/work

.venv/.installed: $(INSTALL_INPUTS)
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "srgflow needs Python 3.11 or later: run make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python scripts/install.py
	touch $@

.venv/.installed-dev .venv/.installed-benchmark: .venv/.installed-%: .venv/.installed
	$(BIN)/python scripts/install.py --extra $*
	touch $@

$(LOWEST)/.installed: $(INSTALL_INPUTS)
	test -x $(LOWEST)/bin/pip || $(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python scripts/install.py --extra dev --lowest
	touch $@
