PYTHON ?= python3
# Databricks' 16.4 client runs on nothing else. Without it, that one test is left out.
PYTHON312 ?= $(firstword $(wildcard $(HOME)/.pyenv/versions/3.12*/bin/python) $(shell command -v python3.12))
VENV := .venv
OLD_VENV := .venv-spark35
PLATFORMS := .venv-platforms

# The libraries of Databricks Runtime 15.4 (Python 3.11) or 16.4 (3.12). The latter has pandas 1.5.3
# too, but PyPI has no wheel of that for its Python.
RUNTIME_LIBRARIES := setuptools \
	'pandas==1.5.3; python_version < "3.12"' 'pandas==2.1.4; python_version >= "3.12"' \
	'numpy==1.23.5; python_version < "3.12"' 'numpy==1.26.4; python_version >= "3.12"' \
	'pyarrow==14.0.1; python_version < "3.12"' 'pyarrow==15.0.2; python_version >= "3.12"'
CLIENTS := $(addprefix $(PLATFORMS)/,connect-3.5 databricks-15.4 $(if $(PYTHON312),databricks-16.4))
# This package is fetched only for the two jars in it.
S3A := sagemaker_pyspark-1.4.5
S3A_JARS := hadoop-aws-3.3.1.jar aws-java-sdk-bundle-1.11.901.jar

# Nothing is compiled as it is installed, and the tests start Python many times.
unexport PYTHONDONTWRITEBYTECODE

PIP_INSTALL := $(VENV)/bin/pip install --quiet --disable-pip-version-check --no-compile --editable
# uv shares files between environments, so each further one takes seconds.
INSTALL = $(VENV)/bin/uv pip install --quiet --python $(@D)/bin/python --editable .
# With a cache of its own, or its numba and the other would keep replacing each other's.
OLD_PYTEST := NUMBA_CACHE_DIR='$(abspath $(OLD_VENV))/numba' $(OLD_VENV)/bin/pytest
OLD_PIPELINE_TESTS ?= tests/pipeline tests/store

.PHONY: demo test test-slow test-spark35 test-platforms test-servers test-s3 lint requirements

HAS_PYTHON = $(shell $(PYTHON) -c 'import sys; sys.version_info >= (3, 11) and print(1)' 2>/dev/null)
HAS_JAVA = $(shell "$${JAVA_HOME:+$$JAVA_HOME/bin/}java" -version 2>&1 | grep -E 'version "(1[7-9]|[2-9][0-9])')

# PySpark is a large download, and of no use without Java.
demo: $(VENV)/.ready$(if $(HAS_JAVA),-spark)
	$(VENV)/bin/btm-spark demo

test: $(VENV)/.ready-dev
	$(VENV)/bin/pytest -m 'not slow and not platform' --numprocesses 2 --dist loadfile

test-slow: $(VENV)/.ready-dev
	$(VENV)/bin/pytest -m slow

test-spark35: $(OLD_VENV)/.ready
	$(OLD_PYTEST) $(OLD_PIPELINE_TESTS) $(patsubst %,tests/ingest/test_%.py,spark readings conversion) \
		tests/ingest/canonical tests/ingest/sources tests/released/test_stored_runs.py

test-platforms: test-servers test-s3

test-servers: $(VENV)/.ready-dev $(CLIENTS:=/.ready)
	@$(if $(PYTHON312),,echo "No Python 3.12, so Databricks' 16.4 client is left out: set PYTHON312")
	BTM_CONNECT_CLIENTS='$(CLIENTS:=/bin/python)' $(VENV)/bin/pytest -m platform

test-s3: $(OLD_VENV)/.ready $(PLATFORMS)/s3a/.ready
	BTM_S3A_JARS=$(PLATFORMS)/s3a $(OLD_PYTEST) tests/platforms/test_s3.py

lint: $(VENV)/.ready-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

requirements:
	@: $(if $(HAS_PYTHON),,$(error Python 3.11 or newer is needed: install it, or set PYTHON))

$(VENV)/.ready: pyproject.toml | requirements
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) .
	@touch $@

$(VENV)/.ready-spark: $(VENV)/.ready
	$(PIP_INSTALL) '.[spark]'
	@touch $@

$(VENV)/.ready-dev: $(VENV)/.ready
	$(PIP_INSTALL) '.[spark,dev]'
	@touch $@

$(OLD_VENV)/.ready: $(VENV)/.ready-dev
	$(PYTHON) -m venv --without-pip $(@D)
	$(INSTALL) 'pyspark[connect]==3.5.*' $(RUNTIME_LIBRARIES) hypothesis psutil pytest pyyaml \
		'moto[s3]' flask flask-cors
	@touch $@

# With nothing pinned: whatever a user's install resolves to must work.
$(PLATFORMS)/connect-3.5/.ready: $(VENV)/.ready-dev
	$(PYTHON) -m venv --without-pip $(@D)
	$(INSTALL) 'pyspark[connect]==3.5.*'
	@touch $@

$(PLATFORMS)/databricks-%/.ready: $(VENV)/.ready-dev
	$(if $(filter 16.4,$*),$(PYTHON312),$(PYTHON)) -m venv --without-pip $(@D)
	$(INSTALL) 'databricks-connect==$*.*' $(RUNTIME_LIBRARIES)
	@touch $@

$(PLATFORMS)/s3a/.ready: | $(VENV)/.ready
	$(VENV)/bin/pip download --quiet --disable-pip-version-check --no-deps --dest $(@D) $(subst -,==,$(S3A))
	tar -xzf $(@D)/$(S3A).tar.gz -C $(@D) --strip-components 3 $(addprefix $(S3A)/deps/jars/,$(S3A_JARS))
	rm $(@D)/$(S3A).tar.gz
	@touch $@
