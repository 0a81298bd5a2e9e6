# Needs only Python 3.11+ and make. Every target first sets up .venv from the pins in envs/.

PYTHON ?= python3
TRIALS ?= 60
CORES ?= all
# For `mnnoma run`, such as --verbose or --recompute.
FLAGS ?=

BIN := .venv/bin
READY := .venv/.ready
NEW_ENOUGH := import sys; sys.version_info >= (3, 11) or sys.exit("Set PYTHON to 3.11 or later.")

.PHONY: run test test-slurm lint bench bench-pipeline findings setup

# The paper's sweeps with few trials, and this project's schemes beside the paper's.
run: $(READY)
	@$(BIN)/mnnoma run config.yaml --cores $(CORES) $(FLAGS) \
		--config trials=$(TRIALS) 'schemes=[two_stage, iwf_greedy, oma, joint, joint_fair]'

test: lint
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
test-slurm: $(READY)
	$(BIN)/python -m pytest -m slurm tests/slurm

bench: $(READY)
	$(BIN)/python -m benchmarks

bench-pipeline: $(READY)
	$(BIN)/python -m benchmarks.pipeline
	$(BIN)/python -m benchmarks.large_sweeps workers

# Runs the experiments of docs/findings.md, and draws its figures again.
findings: $(READY)
	$(BIN)/python docs/findings.py --cores $(CORES)
	$(BIN)/python docs/system_figure.py

setup: $(READY)

# An existing .venv is brought up to date, never deleted.
$(READY): envs/requirements.txt pyproject.toml
	test -x $(BIN)/pip || { $(PYTHON) -c '$(NEW_ENOUGH)' && $(PYTHON) -m venv .venv; }
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r envs/requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check \
		--no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q mnnoma
	$(BIN)/python -m mnnoma.allocation.warmup
	touch $@
