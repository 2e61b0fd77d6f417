# Every target sets up its own environment. For another interpreter:
#     make test PYTHON=python3.12 VENV=.venv-3.12
PYTHON ?= python3
VENV ?= .venv
export PEERS ?= .peers
BIN := $(VENV)/bin

.PHONY: demo test lint validate bench docs site reference wheel-check install-check lowest-check

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayesgeo needs Python 3.11 or later: set PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[test,lint,docs]'
	@touch $@

demo: $(VENV)/.installed
	$(BIN)/bayesgeo demo

test: $(VENV)/.installed
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(VENV)/.installed
	$(BIN)/python -m pytest -m validation -n 2 --dist loadfile -v -rA tests

$(PEERS)/harmonics:
	$(PYTHON) -m venv $@ && $@/bin/python -m pip install --quiet chaosmagpy pyshtools || (rm -rf $@; false)

# pymaginverse installs on Python 3.11 only. Without it, its row is left out.
$(PEERS)/pymaginverse:
	-python3.11 -m venv $@ && $@/bin/python -m pip install --quiet pymaginverse || rm -rf $@

$(PEERS)/harmonica:
	$(PYTHON) -m venv $@ && $@/bin/python -m pip install --quiet harmonica || (rm -rf $@; false)

$(PEERS)/1a335f7:
	mkdir -p $@ && git archive 1a335f7 bayesgeo benchmarks examples tests | tar -x -C $@ || (rm -rf $@; false)

bench: $(VENV)/.installed $(PEERS)/1a335f7 $(PEERS)/harmonics $(PEERS)/harmonica $(PEERS)/pymaginverse
	$(BIN)/python -m benchmarks $(ONLY)

wheel-check: $(VENV)/.installed
	bash .ci/installed-demo $(BIN)/python wheel

install-check: wheel-check
	bash .ci/installed-demo $(BIN)/python git

lowest-check:
	bash .ci/lowest-bounds $(PYTHON)

# Runs the pages whose code has changed, or those in PAGES, which may be "all".
docs: $(VENV)/.installed
	$(BIN)/python -m tools.manual $(PAGES)
	$(BIN)/python -m mkdocs build

# The site from the pages as they stand. It runs no fits.
site reference: $(VENV)/.installed
	$(BIN)/python -m mkdocs build
