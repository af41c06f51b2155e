# conda env create -f environment.yml && conda activate beam-helpers && make figures
name: beam-helpers
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - -r locks/core.txt  # make adds the rest of locks/full.txt when a target needs it
variables:
  BEAM_HELPERS_CONDA: "1"  # tells make to use this environment, under any name
