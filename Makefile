PYTHON ?= python3
SITE ?= tower
BIN := .venv/bin
# pytest would otherwise compile every test anew in each run.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-unit test-lowest test-compose test-swarm test-home-assistant chaos bench lint constraints

run: .venv/installed
	$(BIN)/zonewatt up $(SITE)

test: .venv/installed
	$(BIN)/pytest -n 3 --dist worksteal

test-unit: .venv/installed
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

test-lowest:
	PYTHON=$(PYTHON) .ci/check-lowest

test-compose: .venv/installed
	$(BIN)/pytest tests/compose

test-swarm: .venv/installed
	$(BIN)/pytest -s tests/swarm

test-home-assistant: .venv/installed .venv/home-assistant/installed
	$(BIN)/pytest -n 2 --dist loadgroup tests/home_assistant/$(ONLY)

chaos: .venv/installed
	$(BIN)/python -m tests.chaos 10000

bench: .venv/installed
	$(BIN)/python -m benchmarks $(ONLY)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

constraints: .venv/installed
	$(BIN)/pip install -q --upgrade --upgrade-strategy eager -e '.[dev,energyplus,bacnet]' hatchling
	{ head -n 1 constraints.txt; $(BIN)/pip freeze --exclude-editable; } > constraints.new
	mv constraints.new constraints.txt

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e '.[dev,energyplus,bacnet]'
	$(BIN)/python -m compileall -q */zonewatt*/
	touch $@

# Home Assistant needs Python 3.14. Where there is none, conda-forge's is used.
.venv/home-assistant/installed: tests/home_assistant/requirements.txt | .venv/installed
	rm -rf $(@D)
	python3.14 -m venv $(@D) || micromamba create -q -y -p $(abspath $(@D)) -c conda-forge python=3.14 pip
	$(@D)/bin/python -m pip install -q -r $<
	touch $@
