# In the clone: conda env create --file environment.yml
name: driftfit
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - cxx-compiler
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable .
