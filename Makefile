PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: install demo test lint check constraints openapi

install: .venv/installed

demo: install
	@$(BIN)/tailcast demo $(if $(FILE),"$(FILE)")

test: .venv/installed-dev
	$(BIN)/tailcast compile
	$(BIN)/pytest -n 2 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	rm -f .venv/check.db*
	TAILCAST_DATABASE_URL=sqlite:///.venv/check.db $(BIN)/tailcast migrate
	TAILCAST_DATABASE_URL=sqlite:///.venv/check.db $(BIN)/alembic check

check: lint test

# Refuses a change that would break a client.
openapi: .venv/installed-dev
	$(BIN)/python -m tests.support.compatibility

# Pins whatever is installed. To upgrade, install the new versions first.
constraints:
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	$(BIN)/tailcast compile
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) -e '.[dev]'
	touch $@
