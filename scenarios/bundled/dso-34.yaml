# An unbalanced feeder that is within its limits until its aggregators run as they please: compare
# `--set agents.dso.coordination=uncoordinated`. Every figure but the feeder's is ours.
format_version: 1
description: Single- and three-phase aggregators of all five kinds, stressing IEEE 34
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

  # The substation itself is at 1.05 pu, so the upper limit is that of ANSI C84.1's range B.
  feeder: {kind: feeder, model: ieee34, bus: hub, copies: 20, load_scale: 0.55, v_max_pu: 1.058}
  dso: {kind: dso, feeder: feeder, coordination: bid_curve}

  # Ratings are totals over the 20 feeders. A name that ends in a, b or c is on that phase alone.
  solar:
    kind: renewable_generation
    feeder: feeder
    bus: 848
    power_mw: 10
    availability: &sun [0, 0, 0, 0, 0, 0, 0.1, 0.3, 0.5, 0.7, 0.9, 1,
                        1, 0.9, 0.8, 0.6, 0.4, 0.2, 0, 0, 0, 0, 0, 0]
  solar_b:
    {kind: renewable_generation, feeder: feeder, bus: 838, power_mw: 2, availability: *sun}

  engines:
    {kind: dispatchable_generation, feeder: feeder, bus: 832, power_mw: 6, price: 27,
     regulation_mw: 1, regulation_price: 3}
  cheap_engine_a: {kind: dispatchable_generation, feeder: feeder, bus: 822, power_mw: 2, price: 23}
  dear_engine_a: {kind: dispatchable_generation, feeder: feeder, bus: 820, power_mw: 1, price: 33}
  engine_c:
    {kind: dispatchable_generation, feeder: feeder, bus: 830, phases: 3, power_mw: 2, price: 29}

  pumps:
    {kind: demand_response, feeder: feeder, bus: 890, power_mw: 4, price: 34,
     regulation_mw: 0.5, regulation_price: 3}
  keen_load_b: {kind: demand_response, feeder: feeder, bus: 856, power_mw: 1, price: 38}
  thrifty_load_b: {kind: demand_response, feeder: feeder, bus: 826, power_mw: 1, price: 26}

  batteries:
    {kind: storage_aggregator, feeder: feeder, bus: 840, power_mw: 2, energy_mwh: 6,
     initial_soc_mwh: 3, regulation_mw: 0.5, regulation_price: 3}
  batteries_c:
    {kind: storage_aggregator, feeder: feeder, bus: 844, phases: 3, power_mw: 1, energy_mwh: 3}

  ev_depot:
    {kind: ev_charging, feeder: feeder, bus: 860, power_mw: 3, energy_mwh: 10, arrival_soc_mwh: 2,
     price: 24}
  ev_street_a:
    {kind: ev_charging, feeder: feeder, bus: 864, power_mw: 1, energy_mwh: 3, arrival_soc_mwh: 1,
     price: 24}
