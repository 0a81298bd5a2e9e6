# How much of the gain over OMA survives imperfect cancellation?
#   mnnoma run examples/imperfect_sic/config.yaml --cores 2

trials: 20
output: results/imperfect_sic
schemes: [joint, two_stage, bwp, oma]

system:
  users: 6
  snr_db: 20
  isi: true             # count the interference of paths later than the prefix
  window_fraction: 1    # windows, which bandwidth parts rely on
  count_prefix: true    # charge the prefix's overhead to every rate

channel:
  model: TDL-C
  delay_spread_ns: 300

sweeps:
  # The fraction of a decoded user's power that later users still hear.
  residual: {sic_residual: [0, 0.01, 0.03, 0.1]}
