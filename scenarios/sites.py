"""Turn a battery's settings into the battery that runs."""

from ..agents.battery.site import SiteSpec
from ..grid.battery import Battery
from ..grid.wear import WearModel
from .agent_schema import BatterySettings, RetailerBatterySettings
from .aggregator_schema import StorageAggregatorSettings
from .battery_schema import SiteSettings
from .cast import Role
from .feeders import FeederBuilder


def sites_of(
    role: Role[BatterySettings | StorageAggregatorSettings], feeders: FeederBuilder
) -> list[SiteSpec]:
    s = role.settings
    if s.feeder:
        return [
            site_spec(
                p.meter.resource, p.settings, p.meter.location, feeders.wholesale_bus(s.feeder)
            )
            for p in feeders.placed[role.name]
            if isinstance(p.settings, SiteSettings)
        ]
    further = s.sites if isinstance(s, BatterySettings) else {}
    sites = {role.name: s} | {f"{role.name}/{name}": site for name, site in further.items()}
    return [site_spec(resource, site, site.bus, site.bus) for resource, site in sites.items()]


def site_spec(resource: str, s: SiteSettings, location: str, wholesale_bus: str) -> SiteSpec:
    battery = Battery(s.power_mw, *s.soc_range_mwh, s.efficiency)
    wear = WearModel(s.energy_mwh, **s.wear.model_dump()) if s.wear else None
    return SiteSpec(resource, location, wholesale_bus, battery, s.energy_mwh, s.first_soc_mwh, wear)


def retailer_battery(s: RetailerBatterySettings) -> Battery:
    return Battery(s.power_mw, 0.0, s.energy_mwh, s.efficiency)
