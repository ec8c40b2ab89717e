"""RTS-GMLC's reserve and regulation requirements."""

import numpy as np

from ...core.errors import InputError
from ..profiles import Series
from .rts_files import Folder
from .rts_series import Pointers, Source, read_series

REGULATION_UP, REGULATION_DOWN = "Reg_Up", "Reg_Down"


def spinning_reserve(area: str) -> str:
    return f"Spin_Up_R{area}"


def read_requirement(source: Folder, name: str, utc_offset_s: int) -> Series:
    """Read one requirement, in MW, as a series of one column."""
    pointers = Pointers(source)
    pointer = pointers.take("Reserve", name, "Requirement")
    if pointer is None:
        raise InputError(f"{pointers.path} has no DAY_AHEAD requirement for the reserve {name}.")
    return read_series(source, [Source(pointer, name)], np.ones((1, 1)), utc_offset_s)
