PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: help setup demo test check lint tables train flash upload monitor bench

help:
	@echo "make demo      live readings from a simulated patient"
	@echo "make setup     install into .venv, with the test tools and MicroPython"
	@echo "make check     lint, and the quick tests"
	@echo "make test      all the tests (ARGS go to pytest, and FULL=1 runs the whole of each sweep)"
	@echo "make lint      ruff, mypy and the layers"
	@echo "make tables    write the lookup tables again"
	@echo "make train     train the default parameters again, on the simulator"
	@echo "make flash     install the firmware (BOARD=pico, and any SENSORS=FILE and PORT)"
	@echo "make upload    install a parameter file (PARAMS=FILE, and any PORT)"
	@echo "make monitor   read a board (PORT=/dev/...)"
	@echo "make bench     every figure beside its budget (any RUNTIME=IMAGE, IMAGE=UF2, FULL=1, RECORDINGS=FOLDER or PORT)"

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Eupnea needs Python 3.11 or later. Name one: make PYTHON=python3.11 ...")'
	@echo "Installing Eupnea into .venv" >&2
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable . >&2
	@touch $@

.venv/installed-dev: .venv/installed
	@echo "Installing the test tools into .venv" >&2
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]' >&2
	@touch $@

setup: .venv/installed-dev
	@$(BIN)/eupnea doctor --install

demo: .venv/installed
	@$(BIN)/eupnea demo

test: setup
	$(if $(filter-out 0,$(FULL)),EUPNEA_FULL_TESTS=1) $(PYTEST) $(ARGS)

check: setup lint
	$(PYTEST) --quiet -m "not slow" $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff check --preview --select PLW1514 firmware fixed_tables host_tools # a text file names its encoding
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-logo

tables:
	$(PYTHON) fixed_tables/generate.py

train: .venv/installed
	$(BIN)/python -m eupnea_host.methods.capnogram.defaults
	$(BIN)/python -m eupnea_host.methods.breaths.defaults

flash: .venv/installed
	@$(BIN)/eupnea flash $(if $(BOARD),--board "$(BOARD)") $(if $(SENSORS),--sensors "$(SENSORS)") $(if $(PORT),--port "$(PORT)")

upload: .venv/installed
	@$(BIN)/eupnea upload $(if $(PARAMS),"$(PARAMS)") $(if $(PORT),--port "$(PORT)")

monitor: .venv/installed
	@$(BIN)/eupnea monitor $(if $(PORT),--port "$(PORT)")

bench: .venv/installed
	@$(BIN)/eupnea bench $(if $(RUNTIME),--runtime "$(RUNTIME)") $(if $(PORT),--port "$(PORT)") \
		$(if $(IMAGE),--image "$(IMAGE)") $(if $(filter-out 0,$(FULL)),--full) $(if $(RECORDINGS),--recordings "$(RECORDINGS)") $(ARGS)
