PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test lint install

demo: install
	$(VENV)/bin/python -m sdexp

test: install
	$(VENV)/bin/python -m pytest -n 2

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

# The stamp is written last, so a half-made environment is mended. It holds this folder's path and
# pyproject.toml, so a checkout that was moved or has new dependencies is installed again too.
STAMP = { pwd; cat pyproject.toml; }

install:
	@if ! { test -x $(VENV)/bin/python && $(STAMP) | cmp -s - $(VENV)/installed; }; then \
		set -e; \
		echo "Installing sdexp into $(VENV)"; \
		if ! { test "$$(head -n 1 $(VENV)/installed 2>/dev/null || pwd)" = "$$(pwd)" \
			&& test -f $(VENV)/pyvenv.cfg && $(VENV)/bin/python -m pip --version >/dev/null 2>&1; }; then \
			$(PYTHON) -m venv --clear $(VENV); \
		fi; \
		$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"; \
		$(VENV)/bin/python -m compileall -q sdexp; \
		$(STAMP) > $(VENV)/installed; \
	fi
