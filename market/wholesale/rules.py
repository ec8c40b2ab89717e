"""The ISO's settings that shape a clearing."""

from msgspec import Struct


class MarketRules(Struct, frozen=True):
    """Prices are in $/MWh. The cap and the floor are ERCOT's."""

    shortage_price: float = 5000.0  # of self-scheduled demand that is shed; also the bid cap
    surplus_price: float = -250.0  # of output that is cut or spilled; the bid floor
    overload_price: float = 10000.0  # of flow beyond a line's limit
    headroom_price: float = 1000.0  # of headroom that cannot be committed
    gap: float = 0.01
    node_limit: int | None = None
    solver: str = "highs"
    relax_look_ahead: bool = True  # let units be partly committed there
