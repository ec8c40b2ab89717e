format_version: 1
description: RTS-GMLC with IEEE 34 feeders, two batteries and a retailer, for one summer day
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
  dso: {kind: dso, feeder: feeder}
  feeder_battery:            # 100 kW and 400 kWh on each of the 20 feeders
    kind: battery
    feeder: feeder
    bus: 848
    power_mw: 2
    energy_mwh: 8
    wear: {replacement_usd_per_mwh: 100000}
