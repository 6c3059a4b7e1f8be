# conda env create --file environment.yml
name: qbdlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable .[cluster,dev]
