PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test quick lowest lint benchmark

demo: $(VENV)/.installed
	$(BIN)/ssgp demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses=2

quick: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses=2 -m "not slow"

# The quick tests on the lowest version of each dependency that requirements/ allows.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet uv
	.venv-lowest/bin/uv pip install --quiet --python .venv-lowest --resolution=lowest-direct \
		--only-binary=:all: --no-binary=ssgp-tf --editable ".[dev]"
	.venv-lowest/bin/pytest --numprocesses=2 -m "not slow"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv-benchmark/.installed
	.venv-benchmark/bin/python -m benchmarks $(ONLY)

$(VENV)/.installed: pyproject.toml $(wildcard requirements/*.txt)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml $(wildcard requirements/*.txt)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed

# EPIC and RIC are in OpenCV's contrib wheel, which cannot share an environment with the plain one.
.venv-benchmark/.installed: pyproject.toml $(wildcard requirements/*.txt)
	$(PYTHON) -m venv --clear .venv-benchmark
	.venv-benchmark/bin/pip install --quiet --editable ".[cluster]" psutil
	.venv-benchmark/bin/pip uninstall --quiet --yes opencv-python-headless
	.venv-benchmark/bin/pip install --quiet opencv-contrib-python-headless
	touch $@
