# How much of NOMA's gain over bandwidth parts survives imperfect cancellation?
#   mnnoma run examples/imperfect_sic/config.yaml --cores 2
# See figures/residual_fair_rate.png in the output folder.

trials: 20
output: results/imperfect_sic
schemes: [two_stage, joint_fair, bwp, oma]

system:
  users: 6
  snr_db: 20
  isi: true             # count the interference of paths later than the prefix
  window_fraction: 1    # windows, which bandwidth parts rely on
  count_prefix: true    # charge the prefix's overhead to every rate
  load_rule: overlap
  fairness_alpha: 1     # one objective for two_stage, joint_fair and bwp
  min_rate: 0

channel:
  model: TDL-C
  delay_spread_ns: 300

sweeps:
  # The fraction of a decoded user's power that later users still hear. At 1 there is no SIC.
  residual: {sic_residual: [0, 0.003, 0.01, 0.03, 0.1, 1]}
