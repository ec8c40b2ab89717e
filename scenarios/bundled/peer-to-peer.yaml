# Four neighbourhoods on IEEE 34 that trade with each other. Every figure but the feeder's is ours.
# Compare `--set agents.rmo.local_trading=false`.
format_version: 1
description: Prosumers with solar and batteries trade in a double auction on IEEE 34
start: 2021-07-01
days: 2
interval_minutes: 60

grid:
  buses: [hub]
  loads:
    hub:
      forecast_mw: [0.67, 0.63, 0.6, 0.59, 0.61, 0.66, 0.75, 0.84, 0.89, 0.92, 0.93, 0.93,
                    0.93, 0.92, 0.92, 0.94, 0.97, 1, 1, 0.97, 0.94, 0.89, 0.83, 0.75]

agents:
  iso:
    kind: replay_iso
    day_ahead_prices: [29, 27, 25, 26, 27, 30, 35, 41, 48, 54, 60, 57,
                       51, 48, 45, 44, 46, 50, 51, 46, 42, 38, 33, 31]
  forecaster: {kind: forecaster, strategy: seasonal_naive}
  # The substation itself is at 1.05 pu, so the upper limit is that of ANSI C84.1's range B.
  feeder: {kind: feeder, model: ieee34, bus: hub, load_scale: 0.5, v_max_pu: 1.058}
  rmo: {kind: rmo, feeder: feeder, import_price: 120, export_price: 30}

  # Each stands for about 25 homes.
  solar_homes:
    kind: prosumer
    count: 2
    feeder: feeder
    bus: 844
    load_mw: &homes [0.02, 0.018, 0.017, 0.017, 0.018, 0.022, 0.03, 0.035, 0.03, 0.025, 0.024, 0.024,
                     0.024, 0.025, 0.027, 0.032, 0.042, 0.052, 0.058, 0.056, 0.05, 0.04, 0.03, 0.024]
    load_variation: 0.15
    solar_mw: &sun [0, 0, 0, 0, 0, 0.005, 0.02, 0.045, 0.07, 0.095, 0.11, 0.12,
                    0.12, 0.11, 0.095, 0.07, 0.045, 0.02, 0.005, 0, 0, 0, 0, 0]
  solar_battery_homes:
    kind: prosumer
    count: 2
    feeder: feeder
    bus: 860
    load_mw: *homes
    load_variation: 0.15
    solar_mw: *sun
    battery: &battery
      {power_mw: 0.1, energy_mwh: 0.6, min_soc_share: 0.1, initial_soc_share: 0.4, wear_usd_per_mwh: 5}
  battery_homes:
    {kind: prosumer, count: 2, feeder: feeder, bus: 830, load_mw: *homes, load_variation: 0.15,
     battery: {<<: *battery, energy_mwh: 0.3}}
  plain_homes:
    {kind: prosumer, count: 2, feeder: feeder, bus: 848, load_mw: *homes, load_variation: 0.15}
