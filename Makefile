PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test smoke lint fixtures api images bench scale differential simulation install-r

demo: $(VENV)/.has-package
	$(BIN)/pyloglin fit pyloglin/datasets/boston.csv "{AS}{AO}{SO}{MA}{MO}" --count count --add 0.5

# One BLAS thread a worker: the tests' matrices are small, and spare threads only stall.
test: $(VENV)/.has-test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n logical --maxprocesses 4 --dist worksteal

smoke:
	PYTHON="$(PYTHON)" scripts/smoke-rpy2-3.6.sh

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python scripts/check-docstrings.py
	$(BIN)/python scripts/check-plainness.py

fixtures: $(VENV)/.has-test
	PYLOGLIN_REQUIRE_R=1 $(BIN)/python -m pytest -q tests/test_fixtures.py -k test_lock --regen-all
	PYLOGLIN_REQUIRE_R=1 $(BIN)/python -m pytest -q tests/test_fixtures.py

api: $(VENV)/.has-package
	$(BIN)/python scripts/write-api.py

images: $(VENV)/.has-test
	$(BIN)/python scripts/draw-images.py

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(WORKLOADS)

scale: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.large_files

differential: $(VENV)/.has-package
	$(BIN)/python -m differential --cases $(or $(CASES),2000) --seed $(or $(SEED),12000)

simulation: $(VENV)/.has-package
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m simulation

install-r:
	PYTHON="$(PYTHON)" VENV="$(VENV)" scripts/install-r.sh

$(BIN)/pip:
	PYTHON="$(PYTHON)" VENV="$(VENV)" scripts/make-venv.sh

$(VENV)/.has-package: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@ $(VENV)/.has-package
