"""Connect a constant-power injection to a bus."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...core.errors import InputError, suggest
from .layout import Bus, Layout

# A device is a negative load, since a model's own dispatcher would take over a generator.
# Outside vminpu to vmaxpu OpenDSS turns a load into an impedance. Its own range is 0.95 to 1.05.
_CONSTANT_POWER = "kw=0 status=fixed growth=gridbazaar_none vlowpu=0.2 vminpu=0.3 vmaxpu=3"
_NO_GROWTH = "new growthshape.gridbazaar_none npts=1 year=[1] mult=[1]"
_PREFIX = "load.gridbazaar_device_"


@dataclass(frozen=True)
class Device:
    bus: Bus
    phases: tuple[int, ...]
    power_factor: float

    @property
    def mvar_per_mw(self) -> float:
        return math.tan(math.acos(self.power_factor))


def element_name(number: int) -> str:
    """Return the OpenDSS name of a device. The user's own name could hold any character."""
    return f"{_PREFIX}{number}"


def is_device(element: str) -> bool:
    return element.startswith(_PREFIX)


def device_commands(devices: Iterable[Device]) -> list[str]:
    return [_NO_GROWTH, *(f"new {element_name(n)} {_properties(d)}" for n, d in enumerate(devices))]


def find_bus(layout: Layout, bus: str, subject: str = "The") -> Bus:
    site = layout.buses.get(bus.lower())
    if site is None:
        choices = suggest(bus, (known.name for known in layout.buses.values()))
        raise InputError(f"{subject} feeder has no bus '{bus}'. {choices}")
    return site


def place_device(
    layout: Layout, name: str, bus: str, phases: Sequence[int] | None, power_factor: float
) -> Device:
    if not 0 < power_factor <= 1:
        raise InputError(
            f"Device '{name}' needs a power factor above 0 and at most 1, not {power_factor}."
        )
    site = find_bus(layout, bus, f"Device '{name}': the")
    return Device(site, _phases(site, phases, f"Device '{name}': bus '{bus}'"), float(power_factor))


def _properties(device: Device) -> str:
    """Return the properties of the OpenDSS load that stands for a device."""
    site, chosen = device.bus, device.phases
    line_kv = site.base_kv * math.sqrt(3)
    if site.neutral is None:
        count, connection, kv = (3 if len(chosen) == 3 else 1), "delta", line_kv
    else:
        count, connection, kv = len(chosen), "wye", (line_kv if len(chosen) > 1 else site.base_kv)
        chosen = (*chosen, site.neutral)
    nodes = ".".join(map(str, chosen))
    return (
        f'phases={count} bus1="{site.name}.{nodes}" conn={connection} kv={kv} {_CONSTANT_POWER}'
        f" pf={device.power_factor}"
    )


def _phases(bus: Bus, given: Sequence[int] | None, subject: str) -> tuple[int, ...]:
    if not bus.phases:
        raise InputError(f"{subject} is cut off from the source. Choose another bus.")
    # Nodes above 3 are usually the spare side of an open switch, not more phases.
    usual = [phase for phase in bus.phases if phase <= 3] or bus.phases
    chosen = tuple(usual if given is None else given)
    valid = [str(phase) for phase in bus.phases]
    for phase in chosen:
        if phase not in bus.phases:
            raise InputError(f"{subject} has no phase {phase!r}. {suggest(str(phase), valid)}")
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(f"{subject} needs one or more of phases {', '.join(valid)}, each once.")
    if bus.neutral is None and len(chosen) not in (2, 3):
        raise InputError(
            f"{subject} is three-wire delta, so a device connects between phases. Give two or"
            f" three of {', '.join(valid)}."
        )
    return tuple(sorted(int(phase) for phase in chosen))
