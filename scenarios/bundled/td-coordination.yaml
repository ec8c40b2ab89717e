# Wu (2022), Tables I and II. As printed they clear at $28. With dr_3 limited to 10 MW and drag to
# 2.5 MW, as here, they give the talk's Tables III to V. Its 10-node feeder is not published, and no
# limit binds in it, so an ideal one stands in.
format_version: 1
description: Wu's example of a DSO that bids one exact cost curve to the ISO
start: 2022-07-13
days: 1
interval_minutes: 60

grid:
  buses: [hub]
  units:
    gen_1: {bus: hub, max_mw: 10, price: 8}
    gen_2: {bus: hub, max_mw: 20, price: 20}
    gen_3: {bus: hub, max_mw: 30, price: 22}
  loads:
    hub: {forecast_mw: 5}

agents:
  iso: {kind: iso, look_ahead_hours: 0, headroom_share: 0}
  gen_1: {kind: generator, units: gen_1}
  gen_2: {kind: generator, units: gen_2}
  gen_3: {kind: generator, units: gen_3}
  dr_1: {kind: demand_response, bus: hub, power_mw: 10, price: 30}
  dr_2: {kind: demand_response, bus: hub, power_mw: 20, price: 32}
  dr_3: {kind: demand_response, bus: hub, power_mw: 10, price: 34}

  feeder: {kind: feeder, model: ideal-10, bus: hub}
  dso: {kind: dso, feeder: feeder, coordination: bid_curve, model: lindistflow}
  ddgag_1: {kind: dispatchable_generation, feeder: feeder, bus: 3, power_mw: 0.5, price: 20}
  ddgag_2: {kind: dispatchable_generation, feeder: feeder, bus: 5, power_mw: 1, price: 10}
  ddgag_3: {kind: dispatchable_generation, feeder: feeder, bus: 7, power_mw: 1.2, price: 15}
  ddgag_4: {kind: dispatchable_generation, feeder: feeder, bus: 9, power_mw: 2, price: 24}
  drag: {kind: demand_response, feeder: feeder, bus: 10, power_mw: 2.5, price: 28}
  reag: {kind: renewable_generation, feeder: feeder, bus: 4, power_mw: 1, availability: 1}
