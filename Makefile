PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 8 --dist worksteal

.PHONY: install run demo test test-all lint faults fuzz fuzz-parsers snapshots bench oidc-provider saml-provider browser-tools

install: .venv/installed

run: .venv/installed
	@exec $(BIN)/doorward serve

# Doorward and the example application in examples/, on one port.
demo: .venv/installed
	@exec $(BIN)/python examples/demo.py $(ARGS)

# The quick suite, which needs only Python.
test: .venv/installed-dev
	$(PYTEST) --quick

# Every test, on SQLite or on the PostgreSQL server in TEST_DATABASE_URL.
test-all: .venv/installed-dev
	$(PYTEST)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Kills, outages and a full disk, under load. FAULTS=quick is the short version.
faults: .venv/installed-dev
	$(BIN)/pytest -q tests/faults

# At least 20,000 generated requests, and random histories. FUZZ=quick is the short version.
fuzz: .venv/installed-dev
	$(BIN)/pytest -q tests/fuzzing --ignore tests/fuzzing/parsers

# Ten minutes of atheris for each of our own parsers. FUZZ=quick is the short version.
fuzz-parsers: .venv/installed-dev
	$(PIP) -r tests/fuzzing/parsers/requirements.txt
	$(BIN)/pytest -q tests/fuzzing/parsers

# Before a release: record its API and its stored data, to which later ones are held.
snapshots: .venv/installed-dev
	WRITE_SNAPSHOTS=1 $(BIN)/pytest -q tests/promises

# Needs Linux, wrk and Node.js. `make bench ARGS=--help` lists the options.
bench: .venv/installed-dev
	@$(BIN)/python -m benchmarks $(ARGS)

# A real OpenID provider, without which the tests that sign in through it are skipped. Needs Node.js.
oidc-provider:
	npm ci --prefix tests/support/oidc_provider --ignore-scripts --no-audit --no-fund

# pysaml2 as a real SAML provider, without which the tests that sign in through it are skipped. Needs xmlsec1.
saml-provider:
	$(PYTHON) -m venv tests/support/pysaml2_provider/.venv
	tests/support/pysaml2_provider/$(PIP) -r tests/support/pysaml2_provider/requirements.txt

# TypeScript, the client generator and axe-core, without which their checks are skipped. Needs Node.js.
browser-tools:
	npm ci --prefix tests/support/browser_tools --ignore-scripts --no-audit --no-fund

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Doorward needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# Doorward reads .env itself. The .pth file keeps this environment's `flask` from trying it first.
# The checkout is not installed as a package, so a small script stands in for the wheel's `doorward` command.
.venv/installed: requirements.txt Makefile | $(BIN)/pip
	$(PIP) -r requirements.txt
	@echo 'import os; os.environ.setdefault("FLASK_SKIP_DOTENV", "1")' \
		> "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/doorward.pth"
	@printf '#!/bin/sh\nPYTHONPATH="%s" exec "%s" -P -m app "$$@"\n' '$(CURDIR)' '$(CURDIR)/$(BIN)/python' > $(BIN)/doorward
	@chmod +x $(BIN)/doorward
	@touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	$(PIP) -r requirements-dev.txt
	@touch $@
