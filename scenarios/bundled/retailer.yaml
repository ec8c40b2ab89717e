# The retailer of PSERC (2021), section 4.3, beside one that just buys its forecast. Prices are
# simulated, and the load and solar shapes are ours. For real prices, see the scenario price-taker.
format_version: 1
description: A retailer bids curves from 375 scenarios, with solar, a battery and virtual bids
start: 2021-07-01
days: 3
interval_minutes: 60

grid:
  buses: [hub]
  loads:
    hub:
      forecast_mw: [268, 252, 240, 236, 244, 264, 300, 336, 356, 368, 372, 372,
                    372, 368, 368, 376, 388, 400, 400, 388, 376, 356, 332, 300]

agents:
  iso: {kind: replay_iso, simulated: true}
  plain: &retailer
    kind: retailer
    load_share: 0.5
    tariff_usd_per_mwh: 50
    solar:
      forecast_mw: [0, 0, 0, 0, 0, 2, 8, 19, 29, 40, 46, 50, 50, 46, 40, 29, 19, 8, 2, 0, 0, 0, 0, 0]
    battery: {power_mw: 2, energy_mwh: 10, efficiency: 0.94, initial_soc_mwh: 5}
  two_stage:
    <<: *retailer
    virtual_mw: 30
    strategy: two_stage
    parameters: {risk_weight: 0.1}
