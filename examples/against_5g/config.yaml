# Does NOMA beat 5G's bandwidth parts, with and without windows?
#   mnnoma run examples/against_5g/config.yaml --cores 2
# See figures/windows_fair_rate.png in the output folder.

trials: 30
output: results/against_5g
schemes: [two_stage, joint_fair, bwp, oma]

system:
  users: 18
  isi: true             # a window uses up prefix, and this counts what that costs
  load_rule: overlap    # nowhere do more than two users overlap
  fairness_alpha: 1     # proportional fairness for two_stage and bwp too; oma has no objective
  min_rate: 0

channel:
  model: EVA

sweeps:
  windows:
    snr_db: [10, 20, 30]
    window_fraction: [0, 1]   # plain OFDM, and the longest window that the prefix allows
  controls:                   # where does the lead come from?
    snr_db: [20]
    case:
      windows: {window_fraction: 1}
      no overlap: {window_fraction: 1, users_per_subcarrier: 1}
      wide first: {window_fraction: 1, decode_order: wide_first}
      all 15 kHz: {fft_sizes: [512]}
