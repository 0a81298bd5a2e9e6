# The experiment of McWade et al., "Resource Allocation for Mixed Numerology NOMA".
# Every key is optional, and the values here are the defaults. docs/config.md lists all keys.

seed: 2021                  # seed of all random draws; every scheme and SNR sees the same channels
trials: 1000                # Monte Carlo trials at each point
output: results             # folder for the results, relative to the working directory
# The other schemes are stage1, joint, joint_fair, bwp (bandwidth parts) and tdm (time sharing).
# "my_module:my_scheme" adds your own function from my_module.py beside this file.
schemes: [two_stage, iwf_greedy, oma]
solver: native              # solver of Stage 2; cvxpy is a slow cross-check

system:
  users: 18                 # split equally among the numerologies
  antennas: 1               # receive antennas at the base station
  snr_db: 10                # each user's mean SNR per subcarrier and antenna
  fft_sizes: [512, 256, 128]  # the FFT size of each numerology
  base_spacing_khz: 15      # subcarrier spacing of the largest FFT size
  cp_fraction: 0.07         # cyclic prefix (CP), as a fraction of the FFT size
  users_per_subcarrier: null  # the paper's limit U; null allows two users per antenna
  min_rate: 0.5             # each user's minimum rate in bit/s/Hz, or a list by FFT size
  on_infeasible: soften     # if the minimum rates cannot be met: soften, max_min or skip

channel:
  model: EVA                # 3GPP Extended Vehicular A; docs/channels.md has the others

# A sweep is `name: {key: values, ...}`, and its results go to <output>/<name>.zarr. Any key of
# system or channel with a single value can be swept, and several keys make a grid.
# You may write a range as first:step:last, such as 0:5:30.
sweeps:
  snr: {snr_db: [0, 5, 10, 15, 20, 25, 30]}
  users: {users: [3, 6, 9, 12, 15, 18]}
