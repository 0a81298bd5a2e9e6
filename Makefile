# Needs only Python 3.11+ and make. Every target first sets up .venv from the pins in envs/.

PYTHON ?= python3
TRIALS ?= 60
CORES ?= all
# For `mnnoma run`, such as --verbose or --recompute.
FLAGS ?=

BIN := .venv/bin
READY := .venv/.ready
TOOLS := .venv/.tools
# pip would byte-compile every module. Python does so for the few that are used, if it may.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
FIRST_PACKAGES := editables hatchling numba pydantic pyyaml scipy
NEW_ENOUGH := import sys; sys.version_info >= (3, 11) or sys.exit("Set PYTHON to 3.11 or later.")

.PHONY: run test test-slurm lint bench bench-pipeline findings setup kernels packages

# The paper's sweeps with few trials, and this project's schemes beside the paper's.
run: $(READY)
	@$(BIN)/mnnoma run config.yaml --cores $(CORES) $(FLAGS) \
		--config trials=$(TRIALS) 'schemes=[two_stage, iwf_greedy, oma, joint, joint_fair]'

test: lint
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
test-slurm: $(TOOLS)
	$(BIN)/python -m pytest -m slurm tests/slurm

bench: $(TOOLS)
	$(BIN)/python -m benchmarks

bench-pipeline: $(TOOLS)
	$(BIN)/python -m benchmarks.pipeline
	$(BIN)/python -m benchmarks.large_sweeps workers

# Runs the experiments of docs/findings.md, and draws its figures again.
findings: $(READY)
	$(BIN)/python docs/findings.py --cores $(CORES)
	$(BIN)/python docs/system_figure.py

setup: $(TOOLS)

# An existing .venv is brought up to date, never deleted. The kernels need only the first few
# packages, and compile while pip installs the others.
$(READY): envs/requirements.txt pyproject.toml
	@echo "Setting up .venv and compiling the kernels."
	@test -x $(BIN)/pip || { $(PYTHON) -c '$(NEW_ENOUGH)' && $(PYTHON) -m venv .venv; }
	@$(INSTALL) --constraint envs/requirements.txt $(FIRST_PACKAGES)
	@$(INSTALL) --no-deps --no-build-isolation --editable .
	@$(MAKE) --no-print-directory --jobs 2 kernels packages
	@touch $@

kernels:
	@$(BIN)/python -m mnnoma.allocation.warmup

packages:
	@$(INSTALL) --requirement envs/requirements.txt

$(TOOLS): $(READY) envs/tools.txt
	$(INSTALL) --constraint envs/requirements.txt --requirement envs/tools.txt
	@touch $@
