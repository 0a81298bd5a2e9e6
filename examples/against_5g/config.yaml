# Does NOMA beat what 5G already has: bandwidth parts (bwp) and time sharing (tdm)?
#   mnnoma run examples/against_5g/config.yaml --cores 2
# See "NOMA against the best orthogonal rival" in report.html, and figures/windows_objective.png.

trials: 20
output: results/against_5g
schemes: [two_stage, joint_fair, bwp, tdm, oma]

system:
  users: 18
  isi: true             # a window uses up cyclic prefix (CP), and this counts what that costs
  load_rule: overlap    # no more than two users overlap anywhere
  fairness_alpha: 1     # proportional fairness for all schemes but oma, which has no objective
  min_rate: 0

channel:
  model: EVA

sweeps:
  windows:
    snr_db: [10, 20, 30]
    # Plain OFDM, and the longest window that the CP allows. The report gives each scheme its best.
    window_fraction: [0, 1]
    tdm_power: [peak, average]  # average compares at equal energy; only tdm is solved twice
  controls:                     # where does the lead come from?
    snr_db: [20]
    case:
      no overlap: {users_per_subcarrier: 1}
      all 15 kHz: {fft_sizes: [512]}
    window_fraction: [0, 1]
    tdm_power: [peak, average]
