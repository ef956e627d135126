PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint

install: $(BIN)/islecharge

$(BIN)/islecharge: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "islecharge needs Python 3.11 or later; try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	@echo "Installing islecharge and its development tools; this takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@

demo: install
	$(BIN)/islecharge demo

# The kernels are compiled once here, and not by each test process. Many tests wait for sockets, so
# three processes suit two cores.
test: install
	$(BIN)/python -c 'import optimizer; optimizer.warm_up()'
	$(BIN)/pytest -n 3 --dist worksteal

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
