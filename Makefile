PYTHON ?= python3
VENV ?= .venv
PORT ?= 5000
SERVICE_PORT ?= 5001
LOCK = requirements.lock

BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint $(LOCK)
ISSUER = FLASK_REFRESHAUTH_ISSUER=http://127.0.0.1:$(PORT)
SAMPLE = $(ISSUER) $(BIN)/flask --app sample_app

.PHONY: run run-service test test-all lint bench lock

run: $(VENV)/.has-sample
	$(SAMPLE) seed
	$(SAMPLE) run --host 127.0.0.1 --port $(PORT)

# Beside `make run`. It gives the service's client a new secret each time.
run-service: $(VENV)/.has-sample
	FLASK_REFRESHAUTH_CLIENT_SECRET=$$($(SAMPLE) refreshauth clients rotate-secret reports | awk '/^secret:/ {print $$2}') \
	$(ISSUER) $(BIN)/flask --app sample_service run --host 127.0.0.1 --port $(SERVICE_PORT)

test: $(VENV)/.has-test
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

# Adds the tests that need Chromium or Node.js, and the slow ones.
test-all: $(VENV)/.has-test $(VENV)/.has-browser
	$(BIN)/pytest -n auto --maxprocesses 4 -m "" $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers get a venv of their own.
bench:
	$(MAKE) VENV=.venv-bench .venv-bench/.has-bench .venv-bench/.has-postgres
	.venv-bench/bin/python -m benchmarks $(ARGS)

# Renews the lock with the newest versions that setup.cfg allows, for every Python from 3.10 on.
lock: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --upgrade uv
	echo setuptools | $(BIN)/uv pip compile setup.cfg - --quiet --no-config --all-extras --upgrade \
	  --universal --python-version 3.10 --no-annotate \
	  --custom-compile-command "make lock" --output-file $(LOCK)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# An isolated build would ignore the lock, and fetch the newest setuptools.
$(VENV)/.has-%: setup.cfg $(LOCK) | $(BIN)/python
	$(INSTALL) setuptools
	$(INSTALL) --no-build-isolation --editable ".[$*]"
	@touch $@
