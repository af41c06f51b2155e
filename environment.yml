# In a checkout: conda env create -f environment.yml && conda activate beam-helpers && make figures
# Binder builds its image from this file too. tests/test_install.py keeps the bounds equal to those of pyproject.toml.
name: beam-helpers
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - make
  - pip

  # The scientific stack
  - control>=0.10.2
  - cycler>=0.12
  - matplotlib>=3.10
  - numpy>=2.4.1
  - pillow>=10.4
  - python-flint>=0.8
  - scikit-fem>=10
  - scipy>=1.15
  - slycot>=0.7
  - sympy>=1.13

  # Notebooks
  - beautifulsoup4>=4.13
  - ipykernel>=6.29
  - ipython>=8.24
  - ipywidgets>=8.1
  - jupyter_client>=8.6
  - jupyter_core>=5.7
  - jupyterlab>=4.2
  - mistune>=3.1
  - nbclient>=0.10
  - nbconvert-core>=7.16.5  # nbconvert without Pandoc
  - nbformat>=5.10.4
  - papermill>=2.7

  # The package, its case files and its sweeps
  - distributed>=2024.8
  - joblib>=1.4
  - lazy-loader>=0.4
  - pydantic>=2.8
  - ruamel.yaml>=0.18.6
  - tqdm>=4.66

  # make test
  - editables
  - hatchling>=1.27
  - mpmath
  - mypy
  - nbval>=0.11
  - playwright-python
  - psutil
  - pytest
  - pytest-xdist>=3.8
  - ruff
  - websocket-client

  - pip:
      # conda-forge's releases of these three are too old.
      - chebfun>=0.11
      - latex2mathml>=3.80
      - threadpoolctl>=3.8
      # This checkout. All that it needs is there by now, so pip replaces nothing.
      - -e .
variables:
  BEAM_HELPERS_CONDA: "1"  # tells make to use this environment, under any name
