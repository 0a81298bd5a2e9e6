# Does NOMA still gain when the base station can separate users with several antennas?
#   mnnoma run examples/antennas/config.yaml --cores 2
# See "NOMA against the best orthogonal rival" in report.html. With several antennas, bwp and tdm
# are multi-user MIMO: as many users as antennas share a subcarrier, with MMSE and no SIC.

trials: 5
output: results/antennas
schemes: [joint_fair, bwp, tdm]

system:
  users: 18
  snr_db: 20                # at each antenna
  fft_sizes: [128, 64, 32]  # a quarter of the paper's band, since the time grows fast with antennas
  isi: true
  load_rule: overlap
  fairness_alpha: 1
  min_rate: 0

channel:
  model: EVA

sweeps:
  array:
    antennas: [1, 2, 4, 8]
    users: [6, 18]                  # light and heavy load
    antenna_correlation: [0, 0.9]   # independent, and the high level of TS 36.104
    window_fraction: [0, 1]         # the report gives each scheme its best
    tdm_power: [peak, average]      # average compares at equal energy
  controls:
    antennas: [1, 2, 4, 8]
    case:
      # What the antennas alone do against INI. Windows suit joint_fair here, but not tdm: compare
      # it with the best rival of the sweep above, which has the same channels.
      no SIC: {sic_residual: 1, window_fraction: 1}
      all 15 kHz: {fft_sizes: [128]}  # NOMA against multi-user MIMO, without INI
