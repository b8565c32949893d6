PYTHON ?= python3
BIN := .venv/bin
PINS := requirements.txt constraints.txt pyproject.toml

.PHONY: run test lint bench samples

run: .venv/.run
	$(BIN)/cvar-explorer $(ARGS)

# Two workers on two cores leave none for further threads.
test: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers bring many packages of their own, so they stay out of .venv.
bench: .venv-bench/.ready
	.venv-bench/bin/python -m benchmarks.run $(ARGS)

samples: .venv/.run
	$(BIN)/python data/make_samples.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: $(PINS) | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

.venv/.dev: $(PINS) requirements-dev.txt requirements-cluster.txt | $(BIN)/python
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@ .venv/.run

.venv-bench/.ready: $(PINS) benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet -c constraints.txt -e '.[cluster]' -r benchmarks/requirements.txt
	touch $@
