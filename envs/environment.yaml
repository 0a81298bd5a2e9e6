# For clusters that offer conda but no recent Python:
#   conda env create -f envs/environment.yaml && conda activate mnnoma && pip install --no-deps .
name: mnnoma
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
