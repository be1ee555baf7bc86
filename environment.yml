# In a clone: conda env create -f environment.yml
name: nacns
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip>=23.2
  - pip:  # with the floors of pyproject.toml
      - --editable .[notebooks]
