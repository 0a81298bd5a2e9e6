# How does the scheme in my_module.py compare with the paper's?
#   mnnoma run examples/own_scheme/config.yaml --cores 2

trials: 20
output: results/own_scheme
schemes: [two_stage, "my_module:take_turns"]

sweeps:
  snr: {snr_db: [10, 20, 30]}
