PYTHON ?= python3
OUT ?= results

# Inside the environment of environment.yml use its Python; otherwise build .venv.
ifneq ($(and $(CONDA_PREFIX),$(or $(BEAM_HELPERS_CONDA),$(filter beam-helpers,$(notdir $(CONDA_DEFAULT_ENV))))),)
ENV := $(CONDA_PREFIX)
else
ENV := .venv
endif
PY := $(ENV)/bin/python
READY := $(ENV)/.beam-helpers-installed

# Keeps a user-level "python3" kernel from shadowing the environment's own.
export JUPYTER_PREFER_ENV_PATH := 1
# Paths reach the recipes through the environment, so the shell never parses them.
override CASE := $(value CASE)
override OUT := $(value OUT)
export CASE OUT

.PHONY: figures studies run lab html test test-browser benchmark notebooks lock clean help

figures: $(READY) ## Regenerate the paper's figures and claims table in figures/ (SET="order=5" changes a parameter)
	@$(PY) -m beam_helpers figures --out figures $(addprefix --set ,$(SET))

studies: $(READY) ## Run the slower robustness study into figures/
	@$(PY) -m beam_helpers studies --out figures $(addprefix --set ,$(SET))

run: $(READY) ## Design for your own beam: make run CASE=examples/cantilever.yaml [OUT=results]
	@test -n "$$CASE" || { echo "Name a case file: make run CASE=examples/cantilever.yaml" >&2; exit 2; }
	@$(PY) -m beam_helpers run --out="$$OUT" -- "$$CASE"

lab: $(READY) ## Open the notebooks in JupyterLab
	$(PY) -m jupyterlab notebooks $(if $(filter 0,$(shell id -u)),--allow-root)

html: $(READY) ## Write a static, linked copy of the notebooks to html/
	@$(PY) -m beam_helpers html --out html

test: $(READY) ## Run ruff, mypy, pytest and strict nbval
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	$(PY) -m pytest -q -n 2
	$(PY) -m pytest -q -n 2 --dist loadscope --nbval --nbval-current-env notebooks

test-browser: $(READY) ## Drive the explorer and the HTML copy in Chromium (on PATH, or named by CHROMIUM)
	$(PY) -m pytest -q -m browser tests/test_browser.py

benchmark: $(READY) ## Time the paper's whole job beside the stock route
	$(PY) benchmarks/paper_job.py

notebooks: $(READY) ## Refresh the outputs stored in the notebooks (ONLY="03 04" picks some)
	@$(PY) -m beam_helpers refresh $(ONLY)

lock: ## Rewrite requirements.txt from pyproject.toml (needs uv)
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --generate-hashes --no-header \
		pyproject.toml -o requirements.txt

clean: ## Remove .venv, html/ and the caches
	rm -rf .venv html dist .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -type d -prune -exec rm -rf {} +

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-13s %s\n", $$1, $$2 }' Makefile

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	@echo "Installing the locked packages into $(ENV) (once)"
	@test -x $(PY) || $(PYTHON) -m venv $(ENV)
	@$(PY) -m pip install --quiet --require-hashes --no-deps -r requirements.txt
	@$(PY) -m pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@
