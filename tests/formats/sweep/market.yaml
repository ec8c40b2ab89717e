format_version: 1
start: 2021-06-01
interval_minutes: 60
agents:
  iso: {kind: replay_iso, day_ahead_prices: 50}
  engine: {kind: dispatchable_generation, bus: hub, power_mw: 1, price: 30}
