# conda env create --file environment.yml
# pyproject.toml declares the dependencies, and constraints.txt holds the tested versions.
name: srgflow
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .
