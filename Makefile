PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-compose lint bench docs pins clean

demo: $(VENV)/.product
	$(BIN)/swarm run paper-tdma --report

test: $(VENV)/.tools
	$(BIN)/pytest -q -n 2

test-compose: $(VENV)/.tools
	$(BIN)/pytest -q -m containers

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.tools
	@$(BIN)/python -m benchmarks

docs: $(VENV)/.product
	$(BIN)/python -m scenarios.reference > docs/scenarios.md

pins:
	$(PYTHON) -m venv --clear $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	(head -1 constraints.txt && $(BIN)/pip freeze --exclude-editable) > constraints.new
	mv constraints.new constraints.txt

clean:
	rm -rf $(VENV) build dist .*_cache .hypothesis
	find . -name __pycache__ -prune -exec rm -rf {} +

$(VENV)/.product: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(PIP) --editable '.[dev]'
	touch $@
