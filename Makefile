PYTHON ?= python3
VENV ?= .venv
LOWEST_VENV ?= .venv-lowest
NEWEST_VENV ?= .venv-newest
NEWEST_PYTHON ?= python3.13
PYTEST_ARGS ?= -n 2

.PHONY: demo test test-lowest test-newest lint install

demo: install
	$(VENV)/bin/python -m sdexp

test: install
	$(VENV)/bin/python -m pytest $(PYTEST_ARGS)

# The tests, with every dependency at its minimum version. Some of those have no wheels for the newer Pythons.
test-lowest:
	$(MAKE) test VENV=$(LOWEST_VENV) CONSTRAINTS=tests/lowest_versions.py \
		PYTHON="$$(python3.11 -c '' 2>/dev/null && echo python3.11 || echo $(PYTHON))"

# The tests that use a modelling library, with the newest release of each. PuLP 4 needs Python 3.12 or later.
test-newest:
	$(MAKE) install VENV=$(NEWEST_VENV) PYTHON=$(NEWEST_PYTHON)
	$(NEWEST_VENV)/bin/python -m pip install --quiet --disable-pip-version-check --upgrade pulp pyomo linopy highspy
	$(NEWEST_VENV)/bin/python -m pytest $(PYTEST_ARGS) "tests/test_docs.py::test_the_python_examples_run[README.md]" \
		$$(grep -rliE "pulp|pyomo|linopy|scenarios.libraries" tests --include="test_*.py")

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

# The stamp is written last, so a half-made environment is mended. It holds this folder's path and
# pyproject.toml, so a checkout that was moved or has new dependencies is installed again too.
STAMP = { pwd; cat pyproject.toml $(CONSTRAINTS); }
# A script that prints constraints for pip, if there are to be any.
CONSTRAINTS =

install:
	@if ! { test -x $(VENV)/bin/python && $(STAMP) | cmp -s - $(VENV)/installed; }; then \
		set -e; \
		echo "Installing sdexp into $(VENV)"; \
		if ! { test "$$(head -n 1 $(VENV)/installed 2>/dev/null || pwd)" = "$$(pwd)" \
			&& test -f $(VENV)/pyvenv.cfg && $(VENV)/bin/python -m pip --version >/dev/null 2>&1; }; then \
			$(PYTHON) -m venv --clear $(VENV); \
		fi; \
		$(if $(CONSTRAINTS),$(VENV)/bin/python $(CONSTRAINTS) > $(VENV)/constraints.txt;) \
		$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]" \
			$(if $(CONSTRAINTS),--constraint $(VENV)/constraints.txt); \
		$(VENV)/bin/python -m compileall -q sdexp; \
		$(STAMP) > $(VENV)/installed; \
	fi
