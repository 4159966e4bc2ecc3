# Every target first creates its environment: on the sourced ROS 2 if there is one,
# and otherwise on the ROS 2 wheels from PyPI.
PYTHON ?= python3

ifdef ROS_DISTRO
VENV ?= .venv-$(ROS_DISTRO)
VENV_OPTIONS := --system-site-packages
EXTRAS := sim,dev
# A distribution's message libraries are compiled against its own major version of NumPy.
KEEP_NUMPY = "numpy==$$($(PYTHON) -c 'import numpy; print(numpy.__version__[0])').*"
else
VENV ?= .venv
EXTRAS := sim,dev,ros-wheels
endif

# Inherited from another environment, this would keep the wheels from finding their libraries.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

RUN := $(VENV)/bin/python -m
PYTEST := PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(RUN) pytest -p xdist.plugin
READY := $(VENV)/ready

# mypy runs beside the tests.
MAKEFLAGS += --jobs=2

.PHONY: demo test test-slow lint ruff mypy pytest bench environment

demo: $(READY)
	$(RUN) body_schema_ros demo

test: lint pytest

lint: ruff mypy

ruff: $(READY)
	$(RUN) ruff check .
	$(RUN) ruff format --check .

mypy: $(READY)
	$(RUN) mypy

# Under PYTHONDONTWRITEBYTECODE, each process that a test starts would compile the package again.
# The tests of nodes mostly wait, so three workers fill two cores.
pytest: $(READY)
	$(RUN) compileall -q body_schema_ros
	$(PYTEST) --numprocesses 3 --dist loadfile -m "not slow"

test-slow: $(READY)
	$(PYTEST) --numprocesses 2 -m slow

bench: $(READY)
	$(RUN) benchmarks.comparison

environment: $(READY)

# pip would compile on one core. Some packages ship files for another Python, which do not compile.
$(READY): setup.py requirements-dev.txt
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)
	$(RUN) pip install --quiet --no-compile --requirement requirements-dev.txt \
		--editable ".[$(EXTRAS)]" $(KEEP_NUMPY)
	$(RUN) compileall -qq -j 0 -x /tests/ $(VENV)/lib || true
	touch $@
