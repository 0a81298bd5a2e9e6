# What does power control in a cell cost in sum rate, and buy in fairness?
#   mnnoma run examples/mixed_services/config.yaml --cores 2

trials: 20
output: results/mixed_services
schemes: [joint, two_stage, oma]

system:
  users: 8
  snr_db: 10                  # in a cell: of a user at its edge, without shadowing
  fft_sizes: [512, 256, 128]  # sensors at 15 kHz, broadband at 30 kHz, low latency at 60 kHz
  user_shares: [2, 1, 1]      # so 4, 2 and 2 users
  min_rate: [0.05, 0.5, 0.2]  # bit/s/Hz, one for each service
  load_rule: overlap          # a wide subcarrier counts on every narrow one that it covers

channel:
  model: TDL-B100
  cell_radius_m: 250
  min_distance_m: 35
  path_loss_exponent: 3.76
  shadowing_db: 6

sweeps:
  # 0: all send with the same power. 1: all arrive with the same mean power.
  compensation: {power_control: [0, 0.5, 0.8, 1]}
