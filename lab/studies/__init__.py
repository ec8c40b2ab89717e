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
}
