format_version: 1
scenario: market.yaml
seeds: 2
grid:
  agents.engine.power_mw: [1, 2]
metrics: profits_usd.engine
keep_runs: false
