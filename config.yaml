# The experiment of McWade et al., "Resource Allocation for Mixed Numerology NOMA".
# Every key is optional, and the values here are the defaults. docs/config.md lists all keys.

seed: 2021                  # of every random draw; all schemes and SNRs see the same channels
trials: 1000                # channel draws at each point
output: results             # folder, relative to the working directory
# Also: stage1, joint, joint_fair, bwp, or "my_module:my_scheme" from my_module.py beside this file.
schemes: [two_stage, iwf_greedy, oma]
solver: native              # of Stage 2; cvxpy is the slow, literal cross-check

system:
  users: 18                 # split equally among the numerologies
  snr_db: 10                # dB: a user's mean power per subcarrier over the noise
  fft_sizes: [512, 256, 128]  # subcarriers, one size a numerology
  base_spacing_khz: 15      # kHz: subcarrier spacing of the largest FFT size
  cp_fraction: 0.07         # cyclic prefix, as a fraction of the FFT size
  users_per_subcarrier: 2   # the limit U on users that share a subcarrier
  min_rate: 0.5             # bit/s/Hz: each user's floor; a list gives one an FFT size
  on_infeasible: soften     # when the floor is out of reach: soften, max_min or skip

channel:
  model: EVA                # 3GPP Extended Vehicular A; docs/channels.md has the others

# name: {setting: values, ...}. Any single-valued key of system or channel can be an axis, and
# several make a grid. 0:5:30 is a range. Each sweep becomes <output>/<name>.zarr.
sweeps:
  snr: {snr_db: [0, 5, 10, 15, 20, 25, 30]}
  users: {users: [3, 6, 9, 12, 15, 18]}
