# conda env create -f environment.yml && conda activate beam-helpers && make figures
name: beam-helpers
channels:
  - conda-forge
dependencies:
  - python=3.11
  - make
  - pip
  - pip:
      - -r requirements.txt  # the one list of pins
variables:
  BEAM_HELPERS_CONDA: "1"  # tells make to use this environment, under any name
