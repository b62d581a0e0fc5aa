# Every target sets up .venv by itself, from Python 3.11 or later and pip alone.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint format site tutorial wheel clean

demo: .venv/.core
	$(BIN)/python examples/coupled_heat.py

# One test process for each core, so BLAS threads would only compete with each other.
test: .venv/.test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 NUMBA_NUM_THREADS=1 \
		$(BIN)/python -m pytest --numprocesses auto $(ARGS)

# Types depend on the optional packages, so these are installed too.
lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

# The manual and the reference, as build/site/index.html. A warning is an error.
site: .venv/.site
	rm -rf build/site docs/reference
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/_site . build/site

# Refresh the outputs that the notebook is stored with.
tutorial: .venv/.test
	$(BIN)/python docs/_site/run_tutorial.py

# The wheel is built from the sdist, so a file that either one lacks is missed here.
wheel: .venv/.test
	rm -rf dist
	$(BIN)/python -m build

clean:
	rm -rf .venv build dist docs/reference coupled_heat.cbf

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { \
		echo "Python 3.11 or later is needed: name one, as in make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.test .venv/.lint .venv/.site: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
