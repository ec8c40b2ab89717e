"""Gather what the auditor must know of a scenario, beyond what it overhears."""

from ..agents.auditor import AuditScope
from ..grid.system import PowerSystem
from .agent_schema import (
    BatterySettings,
    DsoSettings,
    FeederSettings,
    IsoSettings,
    RetailerSettings,
)
from .aggregator_schema import StorageAggregatorSettings
from .cast import Cast, Role
from .distribution import feeder_rules
from .feeders import FeederBuilder
from .retail import retail_scope
from .retail_schema import RmoSettings
from .sites import retailer_battery, sites_of


def audit_scope(cast: Cast, system: PowerSystem, feeders: FeederBuilder) -> AuditScope:
    owners: list[Role[BatterySettings | StorageAggregatorSettings]]
    owners = [*cast.of(BatterySettings), *cast.of(StorageAggregatorSettings)]
    batteries = {
        (role.name, site.resource): (site.battery, site.first_soc_mwh)
        for role in owners
        for site in sites_of(role, feeders)
    }
    for shop in cast.of(RetailerSettings):
        if own := shop.settings.battery:
            batteries[shop.name, shop.name] = retailer_battery(own), own.initial_soc_mwh
    dsos = {
        role.name: (
            feeders.wholesale_bus(role.settings.feeder),
            not feeder_rules(role.settings).prices_losses,
        )
        for role in cast.of(DsoSettings)
    }
    return AuditScope(
        cast.iso,
        {role.name: cast.buyer_of(role.name) for role in cast.of(FeederSettings)},
        dsos,
        batteries,
        all(role.settings.real_time_ramps for role in cast.of(IsoSettings)),
        {role.name: retail_scope(role.settings, cast) for role in cast.of(RmoSettings)},
        system.unit_outages,
    )
