# How much of NOMA's lead survives imperfect successive interference cancellation (SIC)?
#   mnnoma run examples/imperfect_sic/config.yaml --cores 2
# See report.html, and figures/residual_objective.png.

trials: 20
output: results/imperfect_sic
schemes: [two_stage, joint_fair, bwp, tdm, oma]

system:
  users: 6
  snr_db: 20
  isi: true             # count the interference from paths that are later than the cyclic prefix
  count_prefix: true    # charge the overhead of the cyclic prefix to every rate
  load_rule: overlap
  fairness_alpha: 1     # proportional fairness for all schemes but oma
  min_rate: 0

channel:
  model: TDL-C
  delay_spread_ns: 300

sweeps:
  residual:
    # The fraction of a decoded user's power that still interferes. At 1 there is no SIC.
    sic_residual: [0, 0.001, 0.01, 0.1, 1]
    window_fraction: [0, 1]     # the report gives each scheme its best
    tdm_power: [peak, average]  # average compares at equal energy
