PYTHON ?= python3
BIN := .venv/bin
# Modules are compiled as they are first imported, and many tests start a new Python.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick lint pytest test-lowest benchmarks

demo: .venv/.demo
	mkdir -p build
	$(BIN)/eolopt solve data/notice.yaml --out build/buy.xlsx --out build/buy.html
	$(BIN)/eolopt solve data/last-time-buy.yaml

# mypy has only one core's work, so the tests start beside it.
test: .venv/.test
	$(MAKE) --no-print-directory -j 2 lint pytest

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal

# The suites that solve small cases in this process. They leave out workers, compiling, random inputs and the manual.
QUICK := tests/test_cases.py tests/test_architecture.py tests/test_buy_list.py tests/test_command.py \
	tests/test_scenario_files.py tests/test_review.py tests/test_production.py tests/test_wear_cycle.py \
	tests/mdp/test_pumps.py tests/mdp/test_arrays.py tests/last_time_buy/test_model.py \
	tests/last_time_buy/test_terms.py tests/tables/test_exports.py tests/faults/test_last_time_buy.py

quick: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal $(QUICK)

benchmarks: .venv/.benchmarks
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/first_answer.py
	$(BIN)/python benchmarks/tuned_against_rules.py
	$(BIN)/python benchmarks/processes.py
	$(BIN)/python benchmarks/structured.py
	$(BIN)/python benchmarks/toolboxes.py
	$(BIN)/python benchmarks/tables.py
	$(BIN)/python benchmarks/long_lists.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.benchmarks: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@

# The tests again, with each dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	sed -n 's/^[^"]*"\([^"]*\)>=\([^"]*\)".*/\1==\2/p' pyproject.toml | grep -v '^==\|^hatchling' > build/lowest.txt
	build/lowest/bin/python -m pip install --quiet --editable ".[test]" --requirement build/lowest.txt
	NUMBA_CACHE_DIR=$(CURDIR)/build/lowest/cache OPENBLAS_NUM_THREADS=1 \
		build/lowest/bin/pytest -q -n 2 --dist worksteal --deselect tests/test_types.py
