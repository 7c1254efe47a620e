PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint catalog

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/tools: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	touch $@

demo: $(VENV)/installed
	@echo "Compiling the search kernels, which takes about a minute the first time."
	$(BIN)/python -P -m mepsat.benchmarks.warm
	$(BIN)/mepsat find '{3^3}.{3^2.2}' --runs 12 --no-catalog --time-limit 60

test: $(VENV)/tools
	$(BIN)/pytest --numprocesses 2 --dist worksteal

# The checkout need not be named mepsat, so mypy and import-linter read an installed copy.
lint: $(VENV)/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(BIN)/pip install --quiet --no-deps --target build/typed .
	cd build/typed && $(abspath $(BIN))/mypy --strict --config-file ../../pyproject.toml -p mepsat
	cd build/typed && $(abspath $(BIN))/lint-imports --no-cache --config ../../pyproject.toml

catalog: $(VENV)/installed
	MEPSAT=$(BIN)/mepsat sh catalog/build.sh
