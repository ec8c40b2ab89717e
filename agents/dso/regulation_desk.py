"""The DSO's part in regulation: it relays the ISO's AGC to its devices, and scores them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.arrays import Floats
from ...market.distribution.offers import RegulationTerms
from ...market.records import Award, Performance, Response
from ...market.regulation import Deployment, performance_score
from ...market.services import CAPACITY_OF, LOWERING, MILEAGE_OF, RAISING, ServiceTerms
from ..messages import AgcSignals


def regulation_terms(terms: ServiceTerms, bus: str, hours: slice) -> dict[str, RegulationTerms]:
    """Return what a MW of each regulation product brings with it, in a typical hour of AGC."""
    numbers, by_product = terms.needs.at(bus), {}
    for product in numbers.keys() & MILEAGE_OF.keys():
        deployed = Deployment.typical(product, terms, 1.0)
        most = np.array(terms.needs.most_multiplier)[hours, numbers[MILEAGE_OF[product]]]
        mileage = np.maximum(
            np.minimum(min(deployed.mileage_mw, terms.storage_multiplier), most), 1.0
        )
        # AGC is shared by mileage, so a multiplier that binds also lessens what is deployed.
        own_mw = mileage.max() * deployed.share_per_mw(1.0) * deployed.setpoints_mw
        raised, lowered = (float(np.maximum(sign * own_mw, 0.0).mean()) for sign in (1, -1))
        by_product[product] = RegulationTerms(mileage, raised, lowered)
    return dict(sorted(by_product.items()))


class RegulationDesk:
    """One interval. `wholesale_mw` is the DSO's award, by product, and `awards` the devices'."""

    def __init__(
        self,
        wholesale_mw: Mapping[str, float],
        awards: Sequence[Award],
        base_mw: Mapping[str, float],
    ) -> None:
        self._wholesale_mw, self._awards, self._base_mw = wholesale_mw, awards, base_mw
        self._asked_mw: dict[str, Floats] = {}
        self._followed_mw: dict[str, Floats] = {}
        self._instructed: Mapping[str, float] = {}

    def split(self, signals: AgcSignals) -> dict[str, AgcSignals]:
        """Share the DSO's set-points in proportion to capacity. Return each agent's message."""
        (setpoints,) = signals.setpoints_mw.values()
        self._instructed = signals.mileage_instructed
        by_agent: dict[str, dict[str, tuple[float, ...]]] = defaultdict(dict)
        for award in self._awards:
            if award.product in MILEAGE_OF and self._wholesale_mw[award.product] > 0:
                least, most = (
                    sign * np.inf if award.product in side else 0.0
                    for sign, side in ((-1, LOWERING), (1, RAISING))
                )
                own_mw = (
                    np.clip(setpoints, least, most)
                    * award.power_mw
                    / self._wholesale_mw[award.product]
                )
                self._asked_mw[award.resource] = self._asked_mw.get(award.resource, 0.0) + own_mw
                by_agent[award.agent][award.resource] = tuple(
                    self._asked_mw[award.resource].tolist()
                )
        return {agent: AgcSignals(signals.step_s, own) for agent, own in by_agent.items()}

    def note(self, response: Response) -> None:
        self._followed_mw[response.resource] = (
            np.array(response.power_mw) - self._base_mw[response.resource]
        )

    def total_followed_mw(self) -> Floats | None:
        return np.sum(list(self._followed_mw.values()), axis=0) if self._followed_mw else None

    def measure(self) -> list[Performance]:
        measured = []
        for a in self._awards:
            asked_mw = self._asked_mw.get(a.resource, np.zeros(1))
            score = performance_score(asked_mw, self._followed_mw.get(a.resource, 0 * asked_mw))
            share = self._instructed.get(a.product, 0.0) if a.product in CAPACITY_OF else 1.0
            measured.append(Performance.of(a, a.power_mw * share, score))
        return measured
