# What does each scheme keep when it knows only an old channel?
#   mnnoma run examples/stale_channels/config.yaml --cores 2
# See figures/age_fair_rate.png in the output folder.

trials: 20
output: results/stale_channels
schemes: [two_stage, joint_fair, bwp, oma]

system:
  users: 9
  snr_db: 20
  isi: true
  window_fraction: 1
  load_rule: overlap
  fairness_alpha: 1
  min_rate: 0
  speed_kmh: 120        # 389 Hz of Doppler: after 1 ms, a tap is uncorrelated with its past
  carrier_ghz: 3.5

channel:
  model: EVA

sweeps:
  # The schemes choose on the channels of this long ago. The rates are those of the true ones.
  age: {csi_age_ms: [0, 0.25, 0.5, 0.75, 1]}
