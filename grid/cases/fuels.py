"""One word for each fuel, whatever a data set calls it."""

UNKNOWN_FUEL = "unknown"
_WORDS = {"ng": "gas", "natural gas": "gas", "": UNKNOWN_FUEL}


def fuel_word(label: str) -> str:
    word = label.strip().lower()
    return _WORDS.get(word, word)
