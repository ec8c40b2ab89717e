PYTHON ?= python3
BIN := .venv/bin
# Compiling every installed module takes a minute, so Python compiles just those that it imports.
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt
unexport PYTHONDONTWRITEBYTECODE
SOURCE := __init__.py agents core cosim forecasting grid lab market scenarios

.PHONY: run test pytest bench lint types format reference

run: .venv/.run
	$(BIN)/python run_sim.py $(ARGS)

# mypy uses one core, so it runs beside the tests.
test: lint
	@$(MAKE) --no-print-directory -j2 types pytest

pytest: .venv/.dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

bench: .venv/.dev
	$(BIN)/python benchmarks/peers $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy names a package after its folder, and a clone can have any name.
types: .venv/.dev
	@link=$$(mktemp -d) && ln -s "$(CURDIR)" "$$link/gridbazaar" && cd "$$link" && \
	"$(CURDIR)/$(BIN)/mypy" --strict --config-file gridbazaar/pyproject.toml \
		--cache-dir "$(CURDIR)/.mypy_cache" $(addprefix gridbazaar/,$(SOURCE)); \
	status=$$?; rm -r "$$link"; exit $$status

reference: .venv/.dev
	$(BIN)/python docs/make_reference.py

format: .venv/.dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing gridbazaar into .venv"
	$(PIP) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e ".[dev]"
	@touch $@ .venv/.run
