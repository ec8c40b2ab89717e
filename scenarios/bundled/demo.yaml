format_version: 1
description: RTS-GMLC for a summer day, with a battery, a retailer, and aggregators on IEEE 34
start: 2020-07-06
days: 1
timezone: UTC
seed: 0
interval_minutes: 5
grid: rts-gmlc

agents:
  iso: {kind: iso}
  forecaster: {kind: forecaster, strategy: regression}

  coal: {kind: generator, fuels: coal}
  gas: {kind: generator, fuels: gas}
  oil: {kind: generator, fuels: oil}
  nuclear: {kind: generator, fuels: nuclear}
  hydro: {kind: generator, fuels: hydro}
  wind: {kind: generator, fuels: wind}
  solar: {kind: generator, fuels: solar}

  bess:
    kind: battery
    strategy: arbitrage
    bus: 313
    power_mw: 50
    energy_mwh: 200
    wear: {replacement_usd_per_mwh: 100000}

  retailer:
    kind: retailer
    buses: [101, 102, 103]
    load_share: 0.5
    tariff_usd_per_mwh: 40

  feeder:
    kind: feeder
    model: ieee34
    bus: 208
    copies: 20
    load_scale: 0.7
  dso: {kind: dso, feeder: feeder, coordination: bid_curve}

  # Ratings are totals over the 20 feeders.
  rooftop_pv: {kind: renewable_generation, feeder: feeder, bus: 844, power_mw: 6, like: 215_PV_1}
  engines: {kind: dispatchable_generation, feeder: feeder, bus: 890, power_mw: 4, price: 27}
  pumps: {kind: demand_response, feeder: feeder, bus: 840, power_mw: 3, price: 21}
  ev_depot:
    kind: ev_charging
    feeder: feeder
    bus: 860
    power_mw: 2
    energy_mwh: 8
    arrival_soc_mwh: 2
  home_batteries:
    kind: storage_aggregator
    feeder: feeder
    bus: 836
    power_mw: 2
    energy_mwh: 4
  feeder_battery:            # bids for itself, from forecasts
    kind: battery
    feeder: feeder
    bus: 848
    power_mw: 2
    energy_mwh: 8
    wear: {replacement_usd_per_mwh: 100000}
