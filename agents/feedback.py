"""Tell a strategy what it earned, and collect what it measures. Either costs nothing if unused."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import mesa

from ..core.errors import RunError
from ..cosim.wire import Message
from ..market.ledger import net_receipts_usd
from .base import Agent
from .messages import RECORDER, CostReport, Measurements, Statement
from .phases import Phase
from .strategies.base import Strategy


def attach_feedback(agent: Agent, strategy: Strategy) -> None:
    if strategy.reporters:
        agent.phase_handlers[Phase.AUDIT] = _Collector(agent, strategy).collect
    if type(strategy).learn is not Strategy.learn:
        _Account(agent, strategy)


class _Collector:
    """Runs the strategy's reporters through Mesa, at the end of each interval."""

    def __init__(self, agent: Agent, strategy: Strategy) -> None:
        self._agent = agent
        self._collector = mesa.DataCollector(
            {name: partial(_report, own, strategy) for name, own in strategy.reporters.items()}
        )

    def collect(self) -> None:
        self._collector.collect(self._agent.model)
        values = {name: own.pop() for name, own in self._collector.model_vars.items()}
        if wrong := [name for name, v in values.items() if not isinstance(v, Real | None)]:
            raise RunError(f"its strategy's reporter '{wrong[0]}' must give a number or None.")
        if known := {name: float(v) for name, v in values.items() if v is not None}:
            self._agent.send(RECORDER, Measurements(known))


def _report(reporter: str | Callable[[Any], object], strategy: Strategy, _: mesa.Model) -> object:
    return strategy.memory.get(reporter) if isinstance(reporter, str) else reporter(strategy)


class _Account:
    """Sums the day's statements and costs, whether the agent sends them or gets them."""

    def __init__(self, agent: Agent, strategy: Strategy) -> None:
        self._name, self._strategy, self._profit_usd = agent.name, strategy, 0.0
        self._handle = agent.message_handlers.get(Statement.__name__, (None, None))[1]
        agent.message_handlers[Statement.__name__] = (Statement, self._receive)
        agent.phase_handlers[Phase.CLOSE_AUDIT] = self._close_day
        self._send = agent.send
        agent.send = self._note_and_send  # type: ignore[method-assign]

    def _receive(self, sender: str, statement: Statement) -> None:
        self._profit_usd += net_receipts_usd(statement.entries, self._name)
        if self._handle:
            self._handle(sender, statement)

    def _note_and_send(self, recipient: str, message: Message) -> None:
        if isinstance(message, Statement):
            self._profit_usd += net_receipts_usd(message.entries, self._name)
        elif isinstance(message, CostReport):
            self._profit_usd -= sum(cost.amount_usd for cost in message.costs)
        self._send(recipient, message)

    def _close_day(self) -> None:
        profit_usd, self._profit_usd = self._profit_usd, 0.0
        self._strategy.learn(profit_usd)
