PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: book test lint lab bench mutants

book: $(INSTALLED)
	$(BIN)/longmem build

# Strict nbval reruns every notebook against its stored outputs.
test: $(INSTALLED)
	$(BIN)/pytest tests book --nbval --nbval-current-env -q -n auto --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(INSTALLED)
	$(BIN)/jupyter lab book

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks

mutants: $(INSTALLED)
	$(BIN)/python tests/mutants/run.py

$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "longmem needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --python $(BIN)/python --requirements requirements.txt --editable .
	touch $@
