# What do three services get, in Mbit/s, on a 20 MHz carrier of 5G?
#   mnnoma run examples/nr_20mhz/config.yaml --cores 2
# See report.html, and figures/carrier_rate_by_service.png.
#
# One band of 19.08 MHz serves all spacings here, and holds 106, 53 and 26 resource blocks (PRBs)
# at 15, 30 and 60 kHz. TS 38.101-1 gives wider spacings wider guard bands, and so 106, 51 and 24.

trials: 4                 # the sweep with four antennas takes about nine core-minutes a trial
output: results/nr_20mhz
schemes: [two_stage, joint_fair, bwp, tdm]

system:
  users: 12
  snr_db: 10              # of a user at the cell's edge, without shadowing
  sample_rate_mhz: 30.72
  used_subcarriers: 1272  # of 2048, at 15 kHz
  block_size: 12
  max_bits: 7.4063        # 256QAM at the highest code rate
  count_prefix: true      # so that Mbit/s pay for the cyclic prefix
  isi: true
  load_rule: overlap
  fairness_alpha: 1
  carrier_ghz: 3.5
  services:               # minimum rates in bit/s/Hz of the band: 0.1 is 1.9 Mbit/s
    sensors: {spacing_khz: 15, min_rate: 0.02, rate_weight: 0.25}
    broadband: {spacing_khz: 30, min_rate: 0.2, speed_kmh: 3}
    vehicles: {spacing_khz: 60, min_rate: 0.1, speed_kmh: 120, rate_weight: 0.5}

channel:
  model: TDL-B100
  cell_radius_m: 250
  shadowing_db: 6
  power_control: 0.8

sweeps:
  carrier:
    window_fraction: [0, 1]     # the report gives each scheme its best
    tdm_power: [peak, average]  # average compares at equal energy
  uplink:                       # the nearest that this model comes to a real uplink
    antennas: [4]
    csi_age_ms: [0.25]          # outdated CSI, which matters for the vehicles
    snr_gap_db: [1.15]          # where 5G's LDPC code has 10% block errors
    mcs_table: [qam256]         # each user's MCS is chosen in advance
    mcs_margin_db: [0, 1, 2.5, 4]
    window_fraction: [0, 1]
    tdm_power: [peak, average]
