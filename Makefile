PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
OLDEST := build/oldest
PIP_INSTALL := (test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)) && $(BIN)/python -m pip install --quiet --editable

.PHONY: install demo docs test types pytest test-oldest test-slurm test-nodes

# An editable install has no bytecode, and where Python may write none, every start takes half a second longer.
install: $(VENV)/installed
	$(BIN)/python -m compileall -q hpcdadhops

# One call of pip serves each of these, since every further one takes ten seconds.
$(VENV)/installed: setup.cfg pyproject.toml
	$(PIP_INSTALL) ".[mpich]"
	touch $@

$(VENV)/installed-for-docs: setup.cfg pyproject.toml
	$(PIP_INSTALL) ".[mpich,docs]"
	touch $(VENV)/installed $@

$(VENV)/installed-for-tests: setup.cfg pyproject.toml
	$(PIP_INSTALL) ".[mpich,docs,test]"
	touch $(VENV)/installed $(VENV)/installed-for-docs $@

demo: install
	mkdir -p demo
	$(BIN)/hpcdadhops example fmo > demo/fmo.toml
	$(BIN)/mpiexec -n 2 $(BIN)/hpcdadhops run demo/fmo.toml -o demo/fmo.h5 --overwrite --progress bar
	$(BIN)/hpcdadhops plot demo/fmo.h5 -o demo/fmo.png
	@echo "The run file is demo/fmo.toml, the result demo/fmo.h5 and the picture demo/fmo.png."

docs: $(VENV)/installed-for-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "The manual begins at build/site/index.html."

test: $(VENV)/installed-for-tests install docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/shellcheck .ci/run jobs/*.sh jobs/*.sbatch tests/cluster/*.sh
	$(MAKE) --jobs 2 types pytest

types: $(VENV)/installed-for-tests
	$(BIN)/mypy

# Three workers suit two cores, since a test often waits for a launcher or for another that compiles.
pytest: $(VENV)/installed-for-tests
	$(BIN)/pytest --numprocesses 3 --dist worksteal

# Every package at the least version that setup.cfg allows. These versions need Python 3.11 or 3.12.
$(OLDEST)/installed: setup.cfg pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -nE 's/^ +([A-Za-z0-9_-]+)>=([^,; ]+).*/\1==\2/p' setup.cfg > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt --editable ".[mpich,test]"
	touch $@

TESTS ?= --numprocesses 2
test-oldest: $(OLDEST)/installed
	$(OLDEST)/bin/pytest $(TESTS)

# These two need root on Debian or Ubuntu, and install the system packages that they lack.
test-slurm: install
	PATH="$(BIN):$$PATH" tests/cluster/slurm.sh

test-nodes: install
	PATH="$(BIN):$$PATH" PYTHON="$(PYTHON)" tests/cluster/nodes.sh
