# Channels from a list of paths, as a ray tracer would give it.
#   python make_paths.py
#   mnnoma inspect paths.csv
#   mnnoma run config.yaml --cores 2

trials: 20          # at most as many as the file holds
output: results/own_channels
schemes: [joint, two_stage, oma]

system:
  users: 6          # the first six of each trial
  isi: true

channel:
  model: file
  path: paths.csv   # relative to this file
  align: user       # timing advance: each user's first path arrives at delay 0
  normalize: trial  # snr_db is the mean over a trial's users; near ones stay stronger

sweeps:
  snr: {snr_db: [0, 10, 20, 30]}
