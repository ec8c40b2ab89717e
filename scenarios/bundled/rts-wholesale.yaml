format_version: 1
description: RTS-GMLC's ISO and generators alone, with a 48-hour commitment and 5-minute dispatch
start: 2020-07-06
days: 1
timezone: UTC
seed: 0
interval_minutes: 5
grid: rts-gmlc

agents:
  iso: {kind: iso, look_ahead_hours: 24, gap: 0.01}
  coal: {kind: generator, fuels: coal}
  gas: {kind: generator, fuels: gas}
  oil: {kind: generator, fuels: oil}
  nuclear: {kind: generator, fuels: nuclear}
  hydro: {kind: generator, fuels: hydro}
  wind: {kind: generator, fuels: wind}
  solar: {kind: generator, fuels: solar}
