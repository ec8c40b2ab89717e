"""The papers' case studies, redone. Each module has `study(options)`."""

# By name: its module, and what it redoes.
STUDIES = {
    "stacked-value": (
        "stacked_value",
        "a price-making battery by market, month and size (PSERC 2.3)",
    ),
    "degradation": (
        "degradation",
        "four sets of markets, planned with and without wear (PSERC 3.3)",
    ),
    "dso-market": (
        "dso_market",
        "aggregators' schedules, three-phase D-LMPs and settlement (PSERC 7.6)",
    ),
    "td-coordination": (
        "td_coordination",
        "a DSO's bid curve against joint clearing, and two other modes (Wu 2022)",
    ),
}
