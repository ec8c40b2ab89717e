"""Who paid whom."""

from collections import defaultdict
from collections.abc import Iterator

from ..days import Day
from ..plots import Figure, figure_of, literal
from ..rows import Key
from ..wording import HALF_CENT_USD, dollars
from .page import Chart, Item, Table
from .series import Run, left_out

_MOST_OPERATORS, _MOST_ON_A_SIDE, _MOST_ROWS = 6, 12, 2000
_PAYS, _OPERATES, _EARNS = "#e8832a", "#52606d", "#2f6fb5"


class Money:
    title = "Money"

    def __init__(self, run: Run) -> None:
        self._run = run
        self._operators = [*run.named("iso", "replay_iso"), *run.named("dso", "rmo")]
        self._paid_usd: dict[Key, float] = {}

    def add(self, day: Day) -> None:
        day["ledger"].add_to(self._paid_usd, "amount_usd", "payer", "payee", "product")

    def items(self) -> Iterator[Item]:
        by_pair = self._net_usd()
        flows = {pair: sum(products.values()) for pair, products in by_pair.items()}
        flows = {pair: usd for pair, usd in flows.items() if usd >= HALF_CENT_USD}
        note = "Its net with each party: payers on the left, payees on the right."
        note += f" {left_out(_MOST_OPERATORS, len(self._operators), 'operators named first')}"
        for operator in self._operators[:_MOST_OPERATORS]:
            paying = {payer: usd for (payer, payee), usd in flows.items() if payee == operator}
            paid = {payee: usd for (payer, payee), usd in flows.items() if payer == operator}
            paying, paid = (self._run.by_family(side, _MOST_ON_A_SIDE) for side in (paying, paid))
            if paying or paid:
                yield Chart(f"Money through '{operator}'", _sankey(operator, paying, paid), note)
        pairs = sorted(flows, key=lambda pair: -flows[pair])[:_MOST_ROWS]
        if rows := [[*pair, dollars(flows[pair]), _parts(by_pair[pair])] for pair in pairs]:
            note = left_out(len(rows), len(flows), "largest")
            yield Table("Net payments", ["From", "To", "Amount", "For"], rows, note, (0, 1, 3))

    def _net_usd(self) -> dict[tuple[str, str], dict[str, float]]:
        """Return each pair's net by product, in both directions."""
        net_usd: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for (payer, payee, product), amount_usd in self._paid_usd.items():
            net_usd[payer, payee][product] += amount_usd
            net_usd[payee, payer][product] -= amount_usd
        return net_usd


def _parts(amounts_usd: dict[str, float]) -> str:
    parts = {p.replace("_", " "): a for p, a in amounts_usd.items() if abs(a) >= HALF_CENT_USD}
    if len(parts) == 1:
        return next(iter(parts))
    ordered = sorted(parts.items(), key=lambda part: -abs(part[1]))
    return ", ".join(f"{product} {dollars(amount_usd)}" for product, amount_usd in ordered)


def _sankey(operator: str, paying: dict[str, float], paid: dict[str, float]) -> Figure:
    """What the operator keeps, or makes up, is drawn too, so that the two sides are equal."""
    left, right = _few(paying), _few(paid)
    kept_usd = sum(paying.values()) - sum(paid.values())
    if abs(kept_usd) >= HALF_CENT_USD:
        side, verb = (right, "kept") if kept_usd > 0 else (left, "made up")
        side.append((f"{verb} by {operator}", abs(kept_usd)))
    ends = range(1, len(left) + len(right) + 1)
    node = {
        "label": [literal(operator), *(f"{literal(n)}: {dollars(usd)}" for n, usd in left + right)],
        "color": [_OPERATES, *[_PAYS] * len(left), *[_EARNS] * len(right)],
        "line": {"width": 0},
        "pad": 15,
        "thickness": 12,
    }
    link = {
        "source": [*ends[: len(left)], *[0] * len(right)],
        "target": [*[0] * len(left), *ends[len(left) :]],
        "value": [round(usd, 2) for _, usd in left + right],
        "color": ["rgba(232,131,42,0.25)"] * len(left) + ["rgba(47,111,181,0.22)"] * len(right),
    }
    flows = {"type": "sankey", "node": node, "link": link, "valueformat": "$,.2f"}
    height = 150 + 26 * max(len(left), len(right))
    margin = {"t": 25, "b": 20, "l": 5, "r": 5}
    return figure_of([flows], {}, "", height=height, margin=margin, hovermode="closest")


def _few(amounts_usd: dict[str, float]) -> list[tuple[str, float]]:
    ordered = sorted(amounts_usd.items(), key=lambda item: -item[1])
    if len(ordered) <= _MOST_ON_A_SIDE:
        return ordered
    rest = ordered[_MOST_ON_A_SIDE - 1 :]
    return [*ordered[: _MOST_ON_A_SIDE - 1], (f"{len(rest):,} others", sum(usd for _, usd in rest))]
