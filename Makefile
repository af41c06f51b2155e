PYTHON ?= python3

# Inside the environment of environment.yml, use its packages and install nothing. Otherwise build .venv from the locks.
ifneq ($(and $(CONDA_PREFIX),$(or $(BEAM_HELPERS_CONDA),$(filter beam-helpers,$(notdir $(CONDA_DEFAULT_ENV))))),)
PY := "$(CONDA_PREFIX)/bin/python"
CORE :=
ALL :=
else
PY := .venv/bin/python
# The commands need only the core packages. Tests and JupyterLab need them all.
CORE := .venv/.beam-helpers-core
ALL := .venv/.beam-helpers-installed
endif
INSTALL := $(PYTHON) scripts/install.py
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header

# The variables that each target takes, beside PYTHON. It refuses any other, which it would silently ignore.
takes.figures := SET OUT
takes.studies := SET OUT
takes.proof := SET
takes.run := CASE OUT
takes.html := OUT
takes.notebooks := ONLY
takes.test-browser := CHROMIUM FIREFOX
typed := $(foreach name,$(filter-out PYTHON,$(.VARIABLES)),$(if $(findstring command line,$(origin $(name))),$(name)))
# Ours may come from the environment too, but only the targets that take some variable mind those.
given = $(foreach name,$(typed) $(if $(takes.$1),CASE ONLY OUT SET),$(if $(value $(name)),$(name)))
$(foreach goal,$(filter-out clean help,$(or $(MAKECMDGOALS),figures)),\
  $(foreach name,$(filter-out $(takes.$(goal)),$(call given,$(goal))),\
    $(error make $(goal) does not use $(name). It takes $(or $(takes.$(goal)),no variable); see docs/commands.md)))
ifeq ($(origin PYTHON)$(filter clean,$(MAKECMDGOALS)),command line)
ifneq ($(shell $(PYTHON) -V),$(shell $(PY) -V 2> /dev/null || $(PYTHON) -V))
$(error PYTHON=$(PYTHON) is not the Python of $(PY). Run make clean first, or leave the conda environment)
endif
endif

# The environment may have been made in another checkout, whose helpers the notebooks would then import.
export PYTHONPATH := $(CURDIR)$(if $(PYTHONPATH),:$(PYTHONPATH))
# Keeps a user-level "python3" kernel from shadowing the environment's own.
export JUPYTER_PREFER_ENV_PATH := 1
# Lets Python compile the helpers once.
unexport PYTHONDONTWRITEBYTECODE
# Paths and settings reach the recipes through the environment, so the shell never parses them.
override CASE := $(value CASE)
override ONLY := $(value ONLY)
override OUT := $(value OUT)
override SET := $(value SET)
export CASE ONLY OUT SET

.PHONY: figures studies proof run lab html test test-slow test-browser test-oldest benchmark high-precision rounding notebooks lock clean help

figures: $(CORE) ## Regenerate the paper's figures and claims table in figures/ (SET="order=5" changes a parameter)
	@$(PY) -m beam_helpers figures --out="$${OUT:-figures}" --set="$$SET"

studies: $(CORE) ## Run the slower robustness study into figures/
	@$(PY) -m beam_helpers studies --out="$${OUT:-figures}" --set="$$SET"

proof: $(CORE) ## Prove the loop's margin on the PDE (SET="d_kv=0.005 sensors=[-0.5, 0.4]" changes the beam)
	@$(PY) -m beam_helpers proof --set="$$SET"

run: $(CORE) ## Design for your own beam: make run CASE=examples/cantilever.yaml [OUT=results]
	@test -n "$$CASE" || { echo "Name a case file: make run CASE=examples/cantilever.yaml" >&2; exit 2; }
	@$(PY) -m beam_helpers run --out="$${OUT:-results}" -- "$$CASE"

lab: $(ALL) ## Open the notebooks in JupyterLab
	$(PY) -m jupyterlab notebooks $(if $(filter 0,$(shell id -u)),--allow-root)

html: $(CORE) ## Write a static, linked copy of the notebooks, the claims and the manual to html/
	@$(PY) -m beam_helpers html --out="$${OUT:-html}"

# nbval starts its own kernels, which the user's settings for IPython and Matplotlib must not reach.
test test-slow: export IPYTHONDIR := $(CURDIR)/.pytest_cache/ipython
test test-slow: export MPLCONFIGDIR := $(CURDIR)/.pytest_cache/matplotlib
test test-slow: export MPLBACKEND :=
test test-slow: export PYTHONSTARTUP :=
# One queue of whole files keeps both workers busy, and each notebook and costly fixture in one of them.
test: $(ALL) ## Run ruff, mypy, pytest and strict nbval
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy
	OPENBLAS_NUM_THREADS=1 $(PY) -m pytest -q -n 2 --dist loadfile --no-loadscope-reorder \
		--nbval --nbval-current-env notebooks tests

test-slow: $(ALL) ## Run the few slowest tests, which `test` leaves out
	OPENBLAS_NUM_THREADS=1 $(PY) -m pytest -q -n 2 -m slow tests

test-browser: $(ALL) ## Drive the explorer and the HTML copy in Chromium and Firefox (on PATH, or named by CHROMIUM and FIREFOX)
	$(PY) -m pytest -q -m browser tests/commands/test_browser.py

test-oldest: ## Run figures, run, html and the proof on the lower bounds of pyproject.toml, in .venv-oldest (Python 3.11 or 3.12)
	rm -rf .venv-oldest
	@$(INSTALL) .venv-oldest --oldest --project
	.venv-oldest/bin/beam-helpers figures --out .venv-oldest/out/figures
	cmp figures/claims.md .venv-oldest/out/figures/claims.md
	.venv-oldest/bin/beam-helpers run examples/cantilever.yaml --out .venv-oldest/out/run
	.venv-oldest/bin/beam-helpers html --out .venv-oldest/out/html
	.venv-oldest/bin/beam-helpers proof
	.venv-oldest/bin/papermill --no-progress-bar notebooks/12_proof.ipynb .venv-oldest/out/12_proof.ipynb

benchmark: $(CORE) ## Time the paper's whole job beside the stock route
	$(PY) benchmarks/paper_job.py

high-precision: $(CORE) ## Recompute tests/data/high_precision.json in 320-bit arithmetic, and say how far it moved
	$(PY) scripts/high_precision.py tests/data/high_precision.json

rounding: ## Repeat the authors' Riccati solve on Intel's MKL 2018, into beam_helpers/published/ (Linux on x86-64 only)
	@test "$$(uname -sm)" = "Linux x86_64" || { echo "make rounding runs only on Linux on x86-64." >&2; exit 2; }
	@$(INSTALL) .venv-rounding --lock locks/core.txt locks/rounding.txt --project
	LD_LIBRARY_PATH=.venv-rounding/lib MKL_THREADING_LAYER=SEQUENTIAL OPENBLAS_NUM_THREADS=1 \
		.venv-rounding/bin/python scripts/rounding.py beam_helpers/published/rounding_draws.csv

notebooks: $(ALL) ## Refresh the outputs stored in the notebooks (ONLY="03 04" picks some)
	@$(PY) -m beam_helpers refresh $$ONLY

lock: ## Rewrite the locks from pyproject.toml (needs uv)
	$(COMPILE) pyproject.toml --all-extras -o locks/full.txt
	$(COMPILE) pyproject.toml --group build --constraint locks/full.txt --no-annotate -o locks/core.txt
	$(COMPILE) --group rounding --no-deps --no-annotate -o locks/rounding.txt
	$(COMPILE) --group installer --no-annotate -o locks/installer.txt

clean: ## Remove the virtual environments, html/ and the caches
	rm -rf .venv .venv-oldest .venv-rounding html dist .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -type d -prune -exec rm -rf {} +

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  %-15s %s\n", $$1, $$2 }' Makefile

.venv/.beam-helpers-core: locks/core.txt pyproject.toml
	@$(INSTALL) .venv --lock $< --project
	@touch $@

.venv/.beam-helpers-installed: locks/full.txt pyproject.toml
	@$(INSTALL) .venv --lock $< --project
	@touch .venv/.beam-helpers-core $@
