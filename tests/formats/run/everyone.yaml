# A scenario of format 1, with every kind of agent that keeps a state. Never edit it.
format_version: 1
start: 2021-06-01
days: 2
timezone: America/Chicago
seed: 3
interval_minutes: 60
history_days: 3

grid:
  buses: [north, south]
  lines:
    tie: {from_bus: north, to_bus: south, limit_mw: 60}
  units:
    steam: {bus: north, min_mw: 20, max_mw: 90, price: 20, start_usd: 500, min_up_hours: 4}
    turbine: {bus: south, max_mw: 80, price: 45}
  renewables:
    solar:
      bus: south
      forecast_mw: [0, 0, 0, 0, 0, 0, 10, 10, 10, 10, 10, 10, 20, 20, 20, 20, 20, 20, 0, 0, 0, 0, 0, 0]
  loads:
    south:
      forecast_mw: [50, 50, 50, 50, 50, 50, 70, 70, 70, 70, 70, 70, 95, 95, 95, 95, 95, 95, 80, 80, 80, 80, 80, 80]
      actual_mw: [52, 52, 52, 52, 52, 52, 68, 68, 68, 68, 68, 68, 99, 99, 99, 99, 99, 99, 78, 78, 78, 78, 78, 78]

events:
  hot_evening: {start: "2021-06-02 17:00", hours: 2, load_scale: 1.1}

agents:
  iso:
    kind: iso
    look_ahead_hours: 0
    reserve: {requirement_mw: 4}
    regulation: {requirement_mw: 2, agc_seconds: 20}
  forecaster: {kind: forecaster}
  thermal: {kind: generator, units: [steam, turbine], strategy: roth_erev}
  renewables: {kind: generator}
  bess:
    kind: battery
    strategy: dice.py:Dice
    bus: south
    power_mw: 2
    energy_mwh: 8
    wear: {replacement_usd_per_mwh: 100000}
  retailer:
    kind: retailer
    strategy: two_stage
    buses: south
    load_share: 0.2
    tariff_usd_per_mwh: 40
    virtual_mw: 1
    battery: {power_mw: 1, energy_mwh: 2}

  east: {kind: feeder, model: ieee34, bus: south, load_scale: 0.6, v_max_pu: 1.058}
  dso: {kind: dso, feeder: east, node_prices: false}
  roofs: {kind: renewable_generation, feeder: east, bus: 844, power_mw: 0.2, like: solar}
  engine: {kind: dispatchable_generation, feeder: east, bus: 890, power_mw: 0.1, price: 27}
  pumps: {kind: demand_response, feeder: east, bus: 840, power_mw: 0.1, price: 30}
  depot: {kind: ev_charging, feeder: east, bus: 860, power_mw: 0.1, energy_mwh: 0.4}
  walls: {kind: storage_aggregator, feeder: east, bus: 836, power_mw: 0.1, energy_mwh: 0.2}

  west: {kind: feeder, model: ideal-10, bus: south}
  rmo: {kind: rmo, feeder: west, import_price: 90, export_price: 15, price_trials: 5}
  homes: {kind: customer, feeder: west, load_share: 0.4}
  shop: {kind: customer, feeder: west, bus: 7, load_mw: 0.1, battery: {power_mw: 0.1, energy_mwh: 0.4}}
  barn: {kind: prosumer, feeder: west, bus: 4, load_mw: 0.02, solar_mw: 0.1}
  flats: {kind: prosumer, feeder: west, bus: 5, load_mw: 0.1, battery: {power_mw: 0.05, energy_mwh: 0.2}}
