# At what speed does a mix of numerologies beat the best single one?
#   mnnoma run examples/when_mixing_pays/config.yaml --cores 2
# See figures/mixing_objective.png in the output folder.

trials: 12
output: results/when_mixing_pays
schemes: [joint_fair, bwp, tdm]

system:
  users: 12
  snr_db: 25
  isi: true
  load_rule: overlap
  fairness_alpha: 1     # bwp and tdm get the objective of joint_fair
  min_rate: 0
  carrier_ghz: 3.5
  sample_rate_mhz: 7.68
  services:
    still: {spacing_khz: 15, model: ETU}  # long echoes need the long CP of a narrow spacing
    train: {spacing_khz: 60, model: EPA}  # a wide spacing has less Doppler-induced ICI

sweeps:
  mixing:
    train.speed_kmh: [0, 120, 250, 500]
    case:               # the same users on the same channels in each
      all 15 kHz: {train.spacing_khz: 15}
      all 30 kHz: {still.spacing_khz: 30, train.spacing_khz: 30}
      all 60 kHz: {still.spacing_khz: 60}
      mixed: {}
    window_fraction: [0, 1]     # a window reduces INI, and uses up the cyclic prefix (CP)
    tdm_power: [peak, average]  # average compares at equal energy
