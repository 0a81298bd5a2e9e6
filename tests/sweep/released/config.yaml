# Commit 6526198 ran this config and wrote results/. Never write that folder anew.
trials: 2
schemes: [two_stage, iwf_greedy, stage1, oma, joint, "own:comb", "built_on:stage2"]
system:
  users: 4
  fft_sizes: [16, 8]
  base_spacing_khz: 240
  user_shares: [1, 3]
  min_rate: [0.1, 0.3]
channel:
  path: taps.npy
  delay_spread_ns: 300
  shadowing_db: 4
sweeps:
  snr: {snr_db: [0, 20], isi: true}
  others: {model: [TDL-C, file], cell_radius_m: 100}
  resampled: {model: file, file_sample_rate_hz: 5e6}
