# PSERC (2021), section 7.6.1. The aggregators' sizes, the vehicles' hours and the renewable profile
# are the paper's. Its text gives no nodes, offers, first charge or wholesale prices, so those are
# ours. So is the grid, whose load peaks in the paper's dear hours: 8, 9 and 18 to 21, from 1.
format_version: 1
description: A price-taking DSO sells its aggregators' energy and regulation from Baran-Wu 33
start: 2021-07-01
days: 1
interval_minutes: 60

grid:
  buses: [hub]
  units:
    base: {bus: hub, max_mw: 300, price: 16}
    mid_1: {bus: hub, max_mw: 80, price: 21}
    mid_2: {bus: hub, max_mw: 80, price: 25}
    mid_3: {bus: hub, max_mw: 80, price: 30}
    peak_1: {bus: hub, max_mw: 60, price: 36}
    peak_2: {bus: hub, max_mw: 120, price: 44}
  loads:
    hub:
      forecast_mw: [350, 330, 320, 320, 340, 410, 490, 560, 570, 510, 480, 440,
                    420, 410, 400, 420, 450, 630, 620, 580, 560, 500, 430, 360]

agents:
  iso:
    kind: iso
    look_ahead_hours: 0
    headroom_share: 0
    regulation: {requirement_mw: 20, split: true, agc_seconds: 20, mileage: 2}
  generators: {kind: generator}
  forecaster: {kind: forecaster, strategy: seasonal_naive}

  # At its published load the feeder is below 0.95 pu before any device runs.
  feeder: {kind: feeder, model: baran-wu-33, bus: hub, load_scale: 0.55}
  dso: {kind: dso, feeder: feeder, coordination: price_taker, model: lindistflow}

  drag:
    {kind: demand_response, feeder: feeder, bus: 20, power_mw: 1, price: 32,
     regulation_mw: 0.1, regulation_price: 3, mileage_price: 0.1}
  esag:
    {kind: storage_aggregator, feeder: feeder, bus: 3, power_mw: 1, energy_mwh: 3,
     min_soc_mwh: 0.5, initial_soc_mwh: 1.75, efficiency: 1,
     regulation_mw: 1, regulation_price: 3, mileage_price: 0.1}
  evcs:
    {kind: ev_charging, feeder: feeder, bus: 23, power_mw: 0.5, energy_mwh: 1, arrival_soc_mwh: 0.2,
     efficiency: 1, arrival_hour: 15, departure_hour: 24, price: 27,
     regulation_mw: 0.2, regulation_price: 3, mileage_price: 0.1}
  ddgag:
    {kind: dispatchable_generation, feeder: feeder, bus: 6, power_mw: 3, price: 28,
     regulation_mw: 0.5, regulation_price: 3, mileage_price: 0.1}
  reag_1:
    kind: renewable_generation
    feeder: feeder
    bus: 14
    power_mw: 0.5
    availability: &profile [0.8, 0.8, 0.8, 0.8, 0.8, 1, 1, 1, 1, 1, 1, 1,
                            0.8, 0.8, 0.8, 0.8, 1, 1, 1, 1, 1, 0.8, 0.8, 0.8]
  reag_2: {kind: renewable_generation, feeder: feeder, bus: 31, power_mw: 0.5, availability: *profile}
