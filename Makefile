PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: book pdf test lint lab bench mutants install

book: $(INSTALLED)
	$(BIN)/longmem build

pdf: $(INSTALLED)
	$(BIN)/longmem build --no-execute --no-site --pdf

# Strict nbval reruns every notebook against its stored outputs. conftest.py orders the files.
test: $(INSTALLED)
	$(BIN)/pytest tests book --nbval --nbval-current-env -q -n auto --dist loadfile --no-loadscope-reorder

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

install: $(INSTALLED)

# Without bytecode, each kernel would compile its imports afresh wherever Python may not save it.
$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "longmem needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --compile-bytecode --python $(BIN)/python --requirements requirements.txt --editable .
	touch $@
