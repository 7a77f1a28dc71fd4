PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/pytest --dist loadfile

.PHONY: install demo test test-slow test-faults compiled lint check constraints openapi manual

install: .venv/installed

demo: install
	@$(BIN)/tailcast demo $(if $(FILE),"$(FILE)") $(ARGS)

test: compiled
	$(PYTEST) -n 3 -m 'not faults and not slow'

# Old stores, the manual, the command line, compose, and every method's pictures.
test-slow: compiled
	$(PYTEST) -n 3 -m 'slow and not faults'

# Kills, freezes and restarts real servers, and spends minutes waiting for them.
test-faults: compiled .venv/generator/installed
	$(PYTEST) -n 2 -m faults

# The tests start many processes, which would each do this again.
compiled: .venv/installed-dev
	$(BIN)/python -m compileall -q tailcast service workers models store migrations
	$(BIN)/tailcast compile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	rm -f .venv/check.db*
	TAILCAST_DATABASE_URL=sqlite:///.venv/check.db $(BIN)/tailcast migrate
	TAILCAST_DATABASE_URL=sqlite:///.venv/check.db $(BIN)/alembic check

check: lint test test-slow test-faults

# Refuses a change that would break a client, or a program on the library.
openapi: .venv/installed-dev
	$(BIN)/python -m tests.support.compatibility
	$(BIN)/python -m tests.support.surface

# Runs the manual's examples, and writes their answers and pictures into it.
manual: compiled
	$(BIN)/python -m tests.support.manual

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

# It needs older versions of some of our dependencies, so it has an environment of its own.
.venv/generator/installed:
	$(PYTHON) -m venv .venv/generator
	.venv/generator/bin/pip install --quiet --disable-pip-version-check openapi-python-client==0.29.1
	touch $@
