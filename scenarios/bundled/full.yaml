# Every kind of agent and all six markets. RTS-GMLC is for 2020, and its data are in standard time.
format_version: 1
description: All agents together on RTS-GMLC, with one feeder under a DSO and one under an RMO
start: 2020-07-06
days: 1
timezone: America/Denver
interval_minutes: 15
grid: rts-gmlc

agents:
  iso: {kind: iso, reserve: {}, regulation: {agc_seconds: 20}}
  forecaster: {kind: forecaster}
  thermal: {kind: generator, fuels: [coal, gas, oil, nuclear], count: 3}
  renewables: {kind: generator}

  maker:
    kind: battery
    strategy: price_maker
    foresight: true
    parameters: {products: energy, wear_segments: 4}
    bus: 313
    power_mw: 50
    energy_mwh: 200
    wear: {replacement_usd_per_mwh: 100000}
  taker: {kind: battery, strategy: cross_validated, bus: 118, power_mw: 8, energy_mwh: 32}
  stacker: {kind: battery, strategy: price_taker, bus: 215, power_mw: 10, energy_mwh: 20}

  retailer:
    kind: retailer
    strategy: two_stage
    buses: 101
    load_share: 0.5
    tariff_usd_per_mwh: 40
    virtual_mw: 10
    battery: {power_mw: 2, energy_mwh: 10, initial_soc_mwh: 5}

  # Ratings on a feeder are totals over its copies.
  east: {kind: feeder, model: ieee34, bus: 208, copies: 20, load_scale: 0.6, v_max_pu: 1.058}
  dso: {kind: dso, feeder: east, node_prices: false}
  rooftop_pv: {kind: renewable_generation, feeder: east, bus: 844, power_mw: 6, like: 215_PV_1}
  engines:
    {kind: dispatchable_generation, feeder: east, bus: 890, power_mw: 4, price: 27,
     regulation_mw: 1, regulation_price: 3}
  pumps: {kind: demand_response, feeder: east, bus: 840, power_mw: 3, price: 21}
  ev_depot: {kind: ev_charging, feeder: east, bus: 860, power_mw: 2, energy_mwh: 8, arrival_soc_mwh: 2}
  home_batteries: {kind: storage_aggregator, feeder: east, bus: 836, power_mw: 2, energy_mwh: 4}

  west: {kind: feeder, model: baran-wu-33, bus: 106, copies: 10, load_scale: 0.45}
  rmo: {kind: rmo, feeder: west, import_price: 90, export_price: 15, price_trials: 20}
  homes: {kind: customer, feeder: west, count: 2, load_share: 0.4}
  shop:
    kind: customer
    feeder: west
    bus: 7
    load_mw: 0.3
    battery: {power_mw: 0.5, energy_mwh: 2, initial_soc_share: 0.5, wear_usd_per_mwh: 1}
  laundry:
    kind: customer
    feeder: west
    bus: 24
    shiftable: {power_mw: 0.4, energy_mwh: 1.2, usual_hour: 17, discomfort_usd_per_mwh: 2}
  offices:
    kind: customer
    feeder: west
    bus: 29
    thermostatic:
      power_mw: 0.6
      mw_per_degree: 0.03
      discomfort_usd_per_mwh: 2
      outdoor_degrees: [24, 23, 23, 22, 22, 22, 23, 25, 27, 29, 31, 32,
                        33, 34, 34, 34, 33, 32, 30, 28, 27, 26, 25, 24]
  solar_homes:
    kind: prosumer
    feeder: west
    bus: 14
    load_mw: 0.3
    load_variation: 0.2
    solar_mw: [0, 0, 0, 0, 0, 0, 0.1, 0.4, 0.7, 1, 1.2, 1.3, 1.3, 1.2, 1, 0.7, 0.4, 0.1, 0, 0, 0, 0, 0, 0]
    battery: {power_mw: 0.5, energy_mwh: 2}
  flats:
    {kind: prosumer, feeder: west, bus: 16, load_mw: 0.4, load_variation: 0.2,
     battery: {power_mw: 0.2, energy_mwh: 1}}
