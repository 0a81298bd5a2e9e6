# What does each scheme keep when its channel state information (CSI) is outdated?
#   mnnoma run examples/stale_channels/config.yaml --cores 2
# See "Coded rates" under each sweep of report.html.

trials: 16
output: results/stale_channels
schemes: [two_stage, joint_fair, bwp, tdm, oma]

system:
  users: 9
  snr_db: 20
  isi: true
  load_rule: overlap
  fairness_alpha: 1
  min_rate: 0
  block_size: 12        # resource blocks (PRBs)
  snr_gap_db: 1.15      # where 5G's LDPC code has 10% block errors
  speed_kmh: 120        # 389 Hz of Doppler: after 1 ms, a tap is uncorrelated with its past
  carrier_ghz: 3.5

channel:
  model: EVA

# One sweep for each age of the CSI, since older CSI needs larger margins.
sweeps:
  fresh:
    csi_age_ms: [0]             # the schemes see the channels of this long ago
    # null gives Shannon rates, which adapt to the true SINR. With a table, each user gets one
    # modulation and coding scheme (MCS) in advance, and carries nothing if it is not decoded.
    mcs_table: [null, qam256]   # no margin here, since nobody is lost with exact CSI
    window_fraction: [0, 1]     # the report gives each scheme its best window and margin
    tdm_power: [peak, average]  # average compares at equal energy
  aged:
    csi_age_ms: [0.25]
    mcs_table: [null, qam256]
    mcs_margin_db: [0, 2, 3, 5]
    window_fraction: [0, 1]
    tdm_power: [peak, average]
  uncorrelated:
    csi_age_ms: [1]
    mcs_table: [null, qam256]
    mcs_margin_db: [0, 4, 6, 8.5, 11]
    window_fraction: [0, 1]
    tdm_power: [peak, average]
