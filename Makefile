PYTHON ?= python3
VENV := .venv
# Spark 3.5 with the libraries of Databricks Runtime 15.4 (Python 3.11) or 16.4 (Python 3.12).
OLD_VENV := .venv-spark35
OLD_LIBRARIES := 'pyspark[connect]==3.5.*' pandas==1.5.3 setuptools \
	'numpy==1.23.5; python_version < "3.12"' 'numpy==1.26.4; python_version >= "3.12"' \
	'pyarrow==14.0.1; python_version < "3.12"' 'pyarrow==15.0.2; python_version >= "3.12"'

.PHONY: demo test test-spark35 lint requirements

demo: $(VENV)/.ready
	$(VENV)/bin/btm-spark demo

test: $(VENV)/.ready-dev
	$(VENV)/bin/pytest

test-spark35: $(OLD_VENV)/.ready
	$(OLD_VENV)/bin/pytest tests/pipeline tests/ingest/test_spark.py tests/ingest/canonical \
		tests/released/test_stored_runs.py

lint: $(VENV)/.ready-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

HAS_PYTHON = $(shell $(PYTHON) -c 'import sys; sys.version_info >= (3, 11) and print(1)' 2>/dev/null)
HAS_JAVA = $(shell "$${JAVA_HOME:+$$JAVA_HOME/bin/}java" -version 2>&1 | grep -E 'version "(1[7-9]|[2-9][0-9])')

requirements:
	@: $(if $(HAS_PYTHON),,$(error Python 3.11 or newer is needed: install it, or set PYTHON))
	@: $(if $(HAS_JAVA),,$(error Spark needs Java 17 or newer: install it, or set JAVA_HOME))

$(VENV)/.ready: pyproject.toml | requirements
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --editable '.[spark]'
	@touch $@

$(VENV)/.ready-dev: $(VENV)/.ready
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --editable '.[spark,dev]'
	@touch $@

$(OLD_VENV)/.ready: pyproject.toml | requirements
	$(PYTHON) -m venv $(OLD_VENV)
	$(OLD_VENV)/bin/pip install --quiet --disable-pip-version-check --editable . $(OLD_LIBRARIES) \
		hypothesis psutil pytest pyyaml
	@touch $@
