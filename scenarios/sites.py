"""Turn a battery's settings into the battery that runs."""

from ..agents.battery.site import SiteSpec
from ..grid.battery import Battery
from ..grid.wear import WearModel
from .battery_schema import SiteSettings


def site_spec(resource: str, s: SiteSettings, location: str, wholesale_bus: str) -> SiteSpec:
    battery = Battery(s.power_mw, *s.soc_range_mwh, s.efficiency)
    wear = WearModel(s.energy_mwh, **s.wear.model_dump()) if s.wear else None
    return SiteSpec(resource, location, wholesale_bus, battery, s.energy_mwh, s.first_soc_mwh, wear)
