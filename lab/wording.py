"""Numbers and tables as text, for the terminal and the pages alike."""

from collections.abc import Container, Iterable, Sequence

HALF_CENT_USD = 0.005  # less than this shows as zero


def dollars(amount_usd: float) -> str:
    """Return whole dollars, and cents only below $100."""
    rounded = round(amount_usd) if abs(amount_usd) >= 100 else round(amount_usd, 2)
    return f"{'-' if rounded < 0 else ''}${abs(rounded):,.{0 if abs(rounded) >= 100 else 2}f}"


def usd(amount_usd: float) -> str:
    """Return dollars and cents."""
    return f"{'-' if round(amount_usd, 2) < 0 else ''}${abs(amount_usd):,.2f}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def aligned(rows: Iterable[Sequence[str]], right: Container[int]) -> list[str]:
    """Pad the columns, and never fold a cell. `right` holds those that are set flush right."""
    columns = [
        [cell.rjust(width) if number in right else cell.ljust(width) for cell in column]
        for number, column in enumerate(zip(*rows, strict=True))
        for width in [max(map(len, column))]
    ]
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
