# The case study of PSERC (2021), chapters 2 and 3. docs/validation.md says where it departs from it.
format_version: 1
description: A price-making battery in energy, reserve and regulation, on area 3 of RTS-GMLC
start: 2020-07-15
days: 1
timezone: UTC
seed: 0
interval_minutes: 15

grid:
  source: rts-gmlc
  areas: 3
  without_fuels: [wind, solar, hydro]
  average_day: {first: 2020-06-01, last: 2020-08-31}
  relax_units: true          # the night's load is below the units' summed minimum outputs

agents:
  iso:
    kind: iso
    day_ahead: false
    real_time_ramps: false
    reserve: {}
    regulation: {agc_seconds: 20, mileage: 1.5}
  generators: {kind: generator}
  bess:                      # Table 3.1
    kind: battery
    strategy: price_maker
    foresight: true
    bus: 313
    power_mw: 50
    energy_mwh: 200
    min_soc_mwh: 20
    max_soc_mwh: 180
    initial_soc_mwh: 90
    efficiency: 0.95
    wear: {replacement_usd_per_mwh: 200000}
