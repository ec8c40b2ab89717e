# Cai (2020), chapter 7: the batteries of Tables 7-2 and 7-3, with the charge limits of Table 5-2.
# The paper prints only the range, the mean and the extreme hours of its load and prices, so the
# hours between are ours. Try `--set agents.rmo.network=none` or `--set agents.rmo.objective=profit`.
format_version: 1
description: A retail operator prices twenty private batteries on IEEE 34
start: 2021-07-01
days: 1
interval_minutes: 60

grid:
  buses: [hub]
  loads:
    hub:
      forecast_mw: [0.668, 0.63, 0.605, 0.59422, 0.606, 0.655, 0.75, 0.84, 0.89, 0.915, 0.93, 0.935,
                    0.93, 0.925, 0.925, 0.94, 0.975, 1.00937, 1, 0.975, 0.94, 0.89, 0.835, 0.81133]

agents:
  iso:
    kind: replay_iso
    day_ahead_prices: [29, 27, 25, 26, 27, 30, 35, 41, 48, 54, 60, 57,
                       51, 48, 45, 44, 46, 50, 51, 46, 42, 38, 33, 31]
  forecaster: {kind: forecaster, strategy: seasonal_naive}

  # The scale makes the model's 1,769 kW the peak above. The substation itself is at 1.05 pu, so the
  # upper limit is that of ANSI C84.1's range B.
  feeder: {kind: feeder, model: ieee34, bus: hub, load_scale: 0.5705879, v_max_pu: 1.058}
  # C_β of $1 a kWh over 24 hours, and the cap of section 7.7.
  rmo: {kind: rmo, feeder: feeder, subsidy_rate: 0.5, mean_price: 41.6667, price_cap: 60}

  homes: {kind: customer, feeder: feeder, count: 4, load_share: 0.25}

  battery_1: &customer
    kind: customer
    feeder: feeder
    bus: 850
    phases: 1
    threshold_rate: 0.12
    battery: &battery
      {power_mw: 0.05, energy_mwh: 0.21, min_soc_share: 0.2, max_soc_share: 0.8, initial_soc_share: 0.8,
       charge_efficiency: 0.96, discharge_efficiency: 0.955, wear_usd_per_mwh: 5}
  battery_2:
    {<<: *customer, bus: 850, phases: 2, threshold_rate: 0.14, battery: {<<: *battery, initial_soc_share: 0.6}}
  battery_3:
    {<<: *customer, bus: 850, phases: 3, threshold_rate: 0.16, battery: {<<: *battery, initial_soc_share: 0.4}}
  battery_4:
    {<<: *customer, bus: 832, phases: 2, threshold_rate: 0.18, battery: {<<: *battery, initial_soc_share: 0.5}}
  battery_5:
    {<<: *customer, bus: 858, phases: 2, threshold_rate: 0.2, battery: {<<: *battery, initial_soc_share: 0.4}}
  battery_6:
    {<<: *customer, bus: 888, phases: 3, threshold_rate: 0.22, battery: {<<: *battery, initial_soc_share: 0.3}}
  battery_7:
    {<<: *customer, bus: 834, phases: 3, threshold_rate: 0.24, battery: {<<: *battery, initial_soc_share: 0.5}}
  battery_8:
    {<<: *customer, bus: 860, phases: 3, threshold_rate: 0.26, battery: {<<: *battery, initial_soc_share: 0.65}}
  battery_9:
    {<<: *customer, bus: 842, phases: 3, threshold_rate: 0.28, battery: {<<: *battery, initial_soc_share: 0.6}}
  battery_10:
    {<<: *customer, bus: 836, phases: 1, threshold_rate: 0.3, battery: {<<: *battery, initial_soc_share: 0.75}}
  battery_11:
    {<<: *customer, bus: 836, phases: 2, threshold_rate: 0.32, battery: {<<: *battery, initial_soc_share: 0.3}}
  battery_12:
    {<<: *customer, bus: 836, phases: 3, threshold_rate: 0.34, battery: {<<: *battery, initial_soc_share: 0.45}}
  battery_13:
    {<<: *customer, bus: 840, phases: 2, threshold_rate: 0.36, battery: {<<: *battery, initial_soc_share: 0.5}}
  battery_14:
    {<<: *customer, bus: 862, phases: 1, threshold_rate: 0.38, battery: {<<: *battery, initial_soc_share: 0.7}}
  battery_15:
    {<<: *customer, bus: 862, phases: 2, threshold_rate: 0.4, battery: {<<: *battery, initial_soc_share: 0.5}}
  battery_16:
    {<<: *customer, bus: 862, phases: 3, threshold_rate: 0.42, battery: {<<: *battery, initial_soc_share: 0.2}}
  battery_17:
    {<<: *customer, bus: 844, phases: 3, threshold_rate: 0.44, battery: {<<: *battery, initial_soc_share: 0.5}}
  battery_18:
    {<<: *customer, bus: 846, phases: 3, threshold_rate: 0.46, battery: {<<: *battery, initial_soc_share: 0.6}}
  battery_19:
    {<<: *customer, bus: 848, phases: 1, threshold_rate: 0.48, battery: {<<: *battery, initial_soc_share: 0.2}}
  battery_20:
    {<<: *customer, bus: 852, phases: 3, threshold_rate: 0.5, battery: {<<: *battery, initial_soc_share: 0.3}}
