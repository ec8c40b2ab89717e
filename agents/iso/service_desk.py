"""The ISO's work on reserve and regulation: what it needs, AGC, and how well each delivered."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from msgspec import structs

from ...core.arrays import Floats
from ...core.time import DAY_S, HOUR_S
from ...market.bids import Bid, UnitOffer
from ...market.records import Award, Performance, Response
from ...market.regulation import Deployment, performance_score
from ...market.services import CAPACITY_OF, MILEAGE_OF, RESERVE, Service, ServiceNeeds, ServiceTerms
from ..messages import AgcSignals
from .policy import ServicePolicy

_Resource = tuple[str, str]  # its agent, and its name


class ServiceDesk:
    """`scores` are by agent and resource: the mean of its last day of regulation."""

    def __init__(self, policy: ServicePolicy, start_s: int) -> None:
        self._policy = policy
        self._capacities = [service for service, _ in policy.capacities]
        self._regulation = [n for n, s in enumerate(self._capacities) if s.product in MILEAGE_OF]
        mileage = (MILEAGE_OF[self._capacities[n].product] for n in self._regulation)
        self.services = (
            *self._capacities,
            *(Service(p, policy.mileage_shortage_price) for p in mileage),
        )
        self.step_s = policy.signal.step_s if policy.signal else 1
        self._typical = self._typical_hour(start_s)
        self._asked_mw: dict[_Resource, Floats] = {}
        self._instructed: dict[tuple[_Resource, str], float] = {}  # mileage
        self._day_scores: dict[_Resource, list[float]] = defaultdict(list)

    def terms(self, start_s: int, hours: int) -> ServiceTerms:
        """Return the day-ahead needs, which assume a typical hour of AGC."""
        required_mw = [
            series.forecast.mean_mw(start_s, HOUR_S, hours) for _, series in self._policy.capacities
        ]
        needs = self._needs(required_mw, [self._typical] * hours)
        return ServiceTerms(
            needs, self._policy.storage_multiplier, self.step_s, tuple(self._typical.tolist())
        )

    def needs(self, start_s: int, period_s: int, periods: int = 1) -> ServiceNeeds:
        """Return the real-time needs. As in the paper, the ISO knows the interval's AGC."""
        required_mw = [
            series.actual.mean_mw(start_s, period_s, periods)
            for _, series in self._policy.capacities
        ]
        return self._needs(
            required_mw, [self.signal(start_s + n * period_s, period_s) for n in range(periods)]
        )

    def signal(self, start_s: int, span_s: int) -> Floats:
        """Return the per-unit signal, from the sample before `start_s`."""
        signal = self._policy.signal
        return (
            signal.samples(start_s - self.step_s, span_s // self.step_s + 1)
            if signal
            else np.zeros(0)
        )

    def multiplier(
        self, owner: str, resource: str, is_unit: bool, scores: Mapping[str, Mapping[str, float]]
    ) -> float:
        base = self._policy.unit_multiplier if is_unit else self._policy.storage_multiplier
        return max(base * scores.get(owner, {}).get(resource, 1.0), 1.0)

    def rated(self, owner: str, bid: Bid, scores: Mapping[str, Mapping[str, float]]) -> Bid:
        """Return the bid with the mileage multiplier that its resource has earned."""
        if not self._regulation:
            return bid
        multiplier = self.multiplier(owner, bid.resource, isinstance(bid, UnitOffer), scores)
        return structs.replace(bid, mileage_multiplier=multiplier)

    def split_signal(
        self, awards: Sequence[Award], needs: ServiceNeeds, start_s: int, period_s: int
    ) -> dict[str, AgcSignals]:
        """Share one interval's AGC by participation factor, (U8). Return each agent's message."""
        self._asked_mw, self._instructed = {}, {}
        signal, instructed = self.signal(start_s, period_s), {}
        for number in self._regulation:
            product = self._capacities[number].product
            deployment = Deployment.of(product, signal, needs.required_mw[0][number], self.step_s)
            own = [award for award in awards if award.product == MILEAGE_OF[product]]
            per_mw = deployment.share_per_mw(sum(award.power_mw for award in own))
            instructed[MILEAGE_OF[product]] = per_mw * deployment.mileage_mw
            for award in own:
                resource, share = (award.agent, award.resource), per_mw * award.power_mw
                self._asked_mw[resource] = (
                    self._asked_mw.get(resource, 0.0) + share * deployment.setpoints_mw
                )
                self._instructed[resource, award.product] = share * deployment.mileage_mw
        by_agent: dict[str, dict[str, tuple[float, ...]]] = defaultdict(dict)
        for (agent, name), asked_mw in self._asked_mw.items():
            by_agent[agent][name] = tuple(asked_mw.tolist())
        return {
            agent: AgcSignals(self.step_s, setpoints, instructed)
            for agent, setpoints in by_agent.items()
        }

    def measure(
        self,
        awards: Iterable[Award],
        energy: Iterable[Award],
        responses: Mapping[_Resource, Response],
    ) -> list[Performance]:
        """Return what each service award delivered. No report means no delivery."""
        base_mw = {(award.agent, award.resource): award.power_mw for award in energy}
        scores = {}
        for resource, asked_mw in self._asked_mw.items():
            trace_mw = np.array(responses[resource].power_mw if resource in responses else ())
            reported = trace_mw.shape == asked_mw.shape
            scores[resource] = (
                performance_score(asked_mw, trace_mw - base_mw[resource]) if reported else 0.0
            )
            self._day_scores[resource].append(scores[resource])
        measured = []
        for a in awards:
            resource = (a.agent, a.resource)
            if a.product == RESERVE:
                held_mw = responses[resource].reserve_mw if resource in responses else 0.0
                asked, score = a.power_mw, min(max(held_mw / a.power_mw, 0.0), 1.0)
            else:
                asked = (
                    self._instructed[resource, a.product]
                    if a.product in CAPACITY_OF
                    else a.power_mw
                )
                score = scores.get(resource, 1.0)
            measured.append(Performance.of(a, asked, score))
        return measured

    def close_day(self, scores: dict[str, dict[str, float]]) -> None:
        for (agent, resource), day in self._day_scores.items():
            scores.setdefault(agent, {})[resource] = float(np.mean(day))
        self._day_scores.clear()

    def _needs(self, required_mw: Sequence[Floats], signals: Sequence[Floats]) -> ServiceNeeds:
        if not self.services:
            return ServiceNeeds()
        required, most = [], []
        for capacities_mw, signal in zip(np.hstack(required_mw).tolist(), signals, strict=True):
            deployments = [
                Deployment.of(self._capacities[n].product, signal, capacities_mw[n], self.step_s)
                for n in self._regulation
            ]
            required.append((*capacities_mw, *(d.mileage_mw for d in deployments)))
            most.append((*[1.0] * len(capacities_mw), *(d.most_multiplier for d in deployments)))
        return ServiceNeeds(self.services, tuple(required), tuple(most), self._policy.reserve_h)

    def _typical_hour(self, start_s: int) -> Floats:
        """Return the hour of the day before the run whose mileage is nearest to that day's mean."""
        hours = [self.signal(time_s, HOUR_S) for time_s in range(start_s - DAY_S, start_s, HOUR_S)]
        mileages = np.array([np.abs(np.diff(hour)).sum() for hour in hours])
        return hours[int(np.abs(mileages - mileages.mean()).argmin())]
