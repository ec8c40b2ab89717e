# Three buses in a triangle of equal lines, so two thirds of any transfer takes the direct one.
# Up to 120 MW of load, `cheap` serves it all at $20. Beyond that west-city is full: one more MW in
# the city takes 2 MW from `dear` and 1 MW less from `cheap`, so it costs 2 x 40 - 20 = $60.
format_version: 1
description: Three buses, two units and a battery, small enough to check by hand
start: 2020-07-06
days: 1
timezone: UTC
seed: 0
interval_minutes: 60

grid:
  buses: [west, east, city]
  lines:
    west-east: {from_bus: west, to_bus: east}
    east-city: {from_bus: east, to_bus: city}
    west-city: {from_bus: west, to_bus: city, limit_mw: 80}
  units:
    cheap: {bus: west, max_mw: 130, price: 20}
    dear: {bus: east, max_mw: 200, price: 40}
  loads:
    city:
      forecast_mw: [90, 90, 90, 90, 90, 90, 90, 90, 90, 90, 90, 90,
                    90, 90, 90, 90, 150, 150, 150, 150, 90, 90, 90, 90]
      actual_mw: [90, 90, 90, 90, 90, 90, 90, 90, 90, 90, 90, 90,
                  90, 90, 90, 90, 150, 160, 150, 150, 90, 90, 90, 90]

agents:
  iso: {kind: iso, look_ahead_hours: 0}
  west_power: {kind: generator, units: cheap}
  east_power: {kind: generator, units: dear}
  bess: {kind: battery, bus: city, power_mw: 10, energy_mwh: 40, efficiency: 0.8}
