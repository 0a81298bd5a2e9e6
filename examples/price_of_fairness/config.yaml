# How much spectral efficiency does fairness cost?
#   mnnoma run examples/price_of_fairness/config.yaml --cores 2
# See figures/alpha_tradeoff.png in the output folder.

trials: 20
output: results/price_of_fairness
schemes: [joint, two_stage, iwf_greedy, oma]

system:
  min_rate: 0   # otherwise the paper's system; a minimum rate would add fairness of its own

sweeps:
  alpha:
    # 0 is the sum rate, 1 is proportional fairness, and more tends to equal rates.
    fairness_alpha: [0, 0.1, 0.25, 0.5, 1, 4]
    snr_db: [10, 30]
