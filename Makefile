PYTHON ?= python3
NEWEST_PYTHON ?= python3.12
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := -m pytest -q -n 2 --dist loadfile

# A first signal: the released results, and one quick file or more for each layer.
FIRST_SIGNAL := tests/released tests/test_surface.py tests/test_docs.py tests/test_noise.py tests/test_units.py \
	tests/test_loops.py tests/test_devices.py tests/study/test_gaussian.py \
	tests/stats/test_ramps.py tests/wind/test_profile.py tests/turbine/test_langevin.py tests/solar/test_pv.py \
	tests/cascade/test_equation.py tests/farm/test_layout.py tests/farm/test_wakes.py tests/grid/test_battery.py tests/io/tables \
	tests/io/test_models.py tests/fit/test_loop.py tests/study/test_checkpoint.py tests/report/test_pages.py \
	tests/api/test_export.py tests/cli/test_compare.py tests/power/test_power_fit.py tests/forecast
FORMATS := tests/test_export_recipes.py tests/io/test_windio.py tests/farm/test_wakes.py::test_a_farm_agrees_with_pywake

.PHONY: demo check check-lowest check-newest test test-slow test-formats lint docs papers bench clean

demo: $(VENV)/.core
	mkdir -p out
	$(BIN)/windsim simulate -o out/demo.csv --report out/demo.html

check: lint
	$(BIN)/python $(PYTEST) -m "not slow" $(FIRST_SIGNAL)

check-lowest: $(VENV)-lowest/.installed
	$(VENV)-lowest/bin/python $(PYTEST) -m "not slow" $(FIRST_SIGNAL)

check-newest: $(VENV)-newest/.installed
	$(VENV)-newest/bin/python $(PYTEST) -m "not slow" $(FIRST_SIGNAL)

test: $(VENV)/.dev
	$(BIN)/python $(PYTEST) -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/python $(PYTEST) -m slow

test-formats: $(VENV)-formats/.installed
	WINDSIM_REQUIRE_FORMATS=1 $(VENV)-formats/bin/python $(PYTEST) $(FORMATS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy windsim
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/python -m docs.options
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build

papers: $(VENV)/.core
	$(BIN)/python -m experiments.papers

bench: $(VENV)/.peers
	$(BIN)/python -m experiments.benchmarks

clean:
	rm -rf $(VENV) $(VENV)-lowest $(VENV)-newest $(VENV)-formats out build *.egg-info .*_cache .hypothesis

$(VENV)/bin/python $(VENV)-lowest/bin/python $(VENV)-formats/bin/python: %/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "windsim needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $*

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.peers: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[test,$*]'
	touch $@ $(VENV)/.core

$(VENV)-lowest/.installed: pyproject.toml | $(VENV)-lowest/bin/python
	$(@D)/bin/python tests/floors.py > $(@D)/floors.txt
	$(@D)/bin/python -m pip install -q -c $(@D)/floors.txt -e '.[test]'
	touch $@

$(VENV)-newest/.installed: pyproject.toml
	$(NEWEST_PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install -q --upgrade jax jaxlib -e '.[test]'
	touch $@

$(VENV)-formats/.installed: pyproject.toml | $(VENV)-formats/bin/python
	$(@D)/bin/python -m pip install -q -e '.[test,formats]'
	touch $@
