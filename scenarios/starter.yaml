# A gridbazaar scenario. Check it with `gridbazaar check FILE`, run it with `gridbazaar run FILE`.
# docs/scenario.md lists every key. Paths are relative to this file.
format_version: 1
description: My scenario

start: 2020-07-06            # the first operating day; RTS-GMLC covers 2020
days: 1
timezone: UTC                # operating days are local, so they can have 23 or 25 hours
seed: 0
interval_minutes: 15         # real-time dispatch: 5, 15 or 60

grid: rts-gmlc               # or a folder in that layout, or a MATPOWER .m file

agents:
  iso:
    kind: iso
    gap: 0.01                # lower it when comparing runs that differ only a little

  # Units that no generator agent claims go to one named `generators`, which offers at cost.
  combined_cycles:
    kind: generator
    units: "*_CC_*"
    strategy: markup
    parameters: {markup: 0.1}

  bess:
    kind: battery
    strategy: arbitrage      # or iso_scheduled, idle, or your own as my_file.py:MyClass
    bus: 313
    power_mw: 50
    energy_mwh: 200
    efficiency: 0.95         # each way

  feeder:
    kind: feeder
    model: ieee34            # or baran-wu-33, or the path of an OpenDSS master file
    bus: 208                 # its load is carved out of this bus's load
    copies: 10
    load_scale: 0.7          # of the model's nominal load, when the bus is at its peak
  dso:
    kind: dso
    feeder: feeder

  forecaster:
    kind: forecaster
    strategy: regression     # or seasonal_naive
