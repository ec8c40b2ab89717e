"""The debugger's commands. Each `do_` method's docstring is its help."""

import inspect
from collections.abc import Callable
from pathlib import Path

from ...core.errors import InputError, suggest
from ..commands.output import shown
from ..comparison import compare_runs
from ..engine import Position
from ..simulation import Simulation, timeline_of
from ..timeline import Timeline
from .breakpoints import make_check
from .ctrl_c import noting_ctrl_c
from .explanation import view_text
from .views import VIEWS
from .words import ASSIGNMENT, read_assignments, read_strides, split

ALIASES = {"s": "step", "c": "continue", "b": "break", "q": "quit", "exit": "quit", "?": "help"}
_VIEWS_HELP = """\
agents                        who takes part
state AGENT [PART...]         what an agent remembers
pending, messages, message N  what is in flight, what was said, and one message in full
bids                          the bid stack, with what was accepted
voltages                      each feeder's last power flow
prices, awards, ledger, ...   any table of the run
Narrow a view with names, a market, a product or a time: ledger bess real_time 17:05"""


class Session:
    """Holds the run that was opened, its forks, and the breakpoints and watches they share."""

    def __init__(self, simulation: Simulation, say: Callable[[str], None]) -> None:
        self.runs, self.run, self._say = [simulation], simulation, say
        self.is_over = False
        self._breakpoints: list[str] = []
        self._watches: list[str] = []

    @property
    def commands(self) -> list[str]:
        return [name[3:] for name in vars(Session) if name.startswith("do_")]

    @property
    def timeline(self) -> Timeline:
        return timeline_of(self.run)

    @property
    def prompt(self) -> str:
        number, run = self.runs.index(self.run), self.run
        place = "end" if run.finished else f"{run.time:%m-%d %H:%M} {run.phase}"
        return f"{f'fork {number} ' * (number > 0)}{place}> "

    def execute(self, line: str) -> None:
        name, _, rest = line.strip().partition(" ")
        name = ALIASES.get(name, name)
        if name in VIEWS:
            self._say(view_text(self.run.inspect(line)))
        elif name in self.commands:
            getattr(self, f"do_{name}")(rest.strip())
        elif name and not name.startswith("#"):
            hint = suggest(name, [*self.commands, *VIEWS]).partition("Choose")[0]
            raise InputError(f"There is no command '{name}'. {hint}`help` lists them.")

    def close(self) -> None:
        for run in self.runs:
            run.close()

    def do_step(self, text: str) -> None:
        """step [N] [message|phase|interval|day]: go on, by default one interval"""
        count, by = read_strides(text)
        self._make_ready()
        for _ in range(count):
            self.run.step(by)
            if by == "message" and (records := self.timeline.engine.kernel.journal.records):
                sent = records[-1][1]
                self._say(f"{len(records) - 1}: {sent.kind} from {sent.sender} to {sent.recipient}")
        self._report()

    def do_back(self, text: str) -> None:
        """back [N] [message|phase|interval|day]: undo steps"""
        count, by = read_strides(text)
        self.run.back(by, count=count)
        self._report()

    def do_until(self, text: str) -> None:
        """until TIME: go on, or back, to just before 17:05 or 2020-07-06 17:05"""
        if not text:
            raise InputError("Give a time, as in: until 17:05")
        timeline = self.timeline
        if timeline.calendar.parse(timeline.with_date(text)) <= timeline.position.time_s:
            self.run.back(to=text)
            self._report()
        else:
            self._run_on(text, self._breakpoints)

    def do_continue(self, text: str) -> None:
        """continue: go on to a breakpoint, or to the end; Ctrl-C stops it"""
        if text:
            raise InputError(
                "`continue` takes nothing more. To stop somewhere, use until or break."
            )
        self._run_on(None, self._breakpoints)

    def do_break(self, text: str) -> None:
        """break [WHERE]: stop at a time, phase, agent, message kind or condition

        break 17:05           every day; add a date for one day
        break clear           before a phase
        break bess            before each message from or to an agent
        break Bids bess       before messages of a kind, here only an agent's
        break price > 100     also: price city real_time > 100, voltage < 0.95, soc bess <= 5
        break bess empty      or full; `battery empty` for any
        break event shortage  or any event
        break meters.delivered_mw bess < 0      any column of any table
        """
        if text:
            make_check(self.timeline, text)
            self._breakpoints.append(text)
        self._say(self._listing())

    def do_watch(self, text: str) -> None:
        """watch [VIEW]: show a view or a `why` at every stop: watch prices city"""
        if text and (name := text.partition(" ")[0]) not in (*VIEWS, "why"):
            raise InputError(f"'{name}' cannot be watched. {suggest(name, ['why', *VIEWS])}")
        self._watches += [text] * bool(text)
        self._say(self._listing())

    def do_delete(self, text: str) -> None:
        """delete N|all: remove a breakpoint or a watch"""
        breakpoints, count = len(self._breakpoints), len(self._breakpoints) + len(self._watches)
        if text == "all":
            self._breakpoints, self._watches = [], []
        elif not (text.isdecimal() and 1 <= float(text) <= count):
            raise InputError(f"Give `all`, or one of these numbers.\n{self._listing()}")
        elif int(text) <= breakpoints:
            del self._breakpoints[int(text) - 1]
        else:
            del self._watches[int(text) - 1 - breakpoints]
        self._say(self._listing())

    def do_pdb(self, text: str) -> None:
        """pdb AGENT: go on to the next call of its strategy, and enter pdb there"""
        if len(split(text)) != 1:
            raise InputError("Name an agent, as in: pdb bess")
        self._run_on(None, [f"pdb {text}"])

    def do_why(self, text: str) -> None:
        """why profit|price|bid|payment NAME: explain it

        why profit bess       its trades, costs and worst hours, over the run or on a date
        why price city        the marginal offers, the binding limits and the components
        why bid bess          why it was accepted, or was not
        why payment bess      the award, the meter reading and the price behind each payment
        Add a time, a market or a product: why price day_ahead reserve 17:00
        With no time the last three mean the interval just run, and with no place the highest price.
        """
        self._say(str(self.run.why(text)))

    def do_set(self, text: str) -> None:
        """set KEY=VALUE...: fork with other settings from this day's start

        set grid.lines.west-city.limit_mw=100 agents.bess.power_mw=20
        The day is run again up to here, so its day-ahead market changes too.
        """
        self._enter_fork(self.run.fork(read_assignments(text, "set agents.bess.power_mw=20")))

    def do_bid(self, text: str) -> None:
        """bid RESOURCE TERM=VALUE...: fork with another bid in the prompt's interval

        bid bess fixed_mw=5 supply=[[5, 70]]    a new curve; steps are [MW, price]
        bid wind price=10                       new prices for its steps
        bid bess hour=17 fixed_mw=10            its day-ahead curve for one of the day's hours
        bid dear price=35                       a unit's offer, which stands for the whole day
        """
        example = "bid bess fixed_mw=5"
        start = first.start() if (first := ASSIGNMENT.search(text)) else 0
        if len(names := split(text[:start])) != 1:
            raise InputError(f"Name a resource and its new terms, as in: {example}")
        terms = read_assignments(text[start:], example)
        self._enter_fork(self.run.fork(bids={names[0]: terms}))

    def do_fork(self, text: str) -> None:
        """fork [DIR]: go on in a copy of the run, with a folder of its own"""
        if len(folders := split(text)) > 1:
            raise InputError("Give one folder, in quotes if it has spaces.")
        self._enter_fork(self.run.fork(out=Path(folders[0]).expanduser() if folders else None))

    def do_switch(self, text: str) -> None:
        """switch [N]: list the runs, or go to one; 0 is the original"""
        if text:
            self.run = self._numbered(text)
        for number, run in enumerate(self.runs):
            mark = "*" if run is self.run else " "
            self._say(f"{mark} {number}  {run.time:%m-%d %H:%M}  {_folder_of(run)}")

    def do_compare(self, text: str) -> None:
        """compare [N]: bring the original, or run N, to this time, and compare the two"""
        other = self._numbered(text or "0")
        if other is self.run:
            raise InputError("There is only this run. Fork it with set or bid, or name another.")
        if self.timeline.position.phase >= 0:
            self.do_step("")
        timeline = timeline_of(other)
        timeline.seek(min(self.timeline.position, Position(timeline.calendar.end_s)))
        self._say("\n".join(compare_runs([other.results, self.run.results]).lines()))

    def do_help(self, text: str) -> None:
        """help [COMMAND]: this, or more on one command"""
        name = ALIASES.get(text, text)
        if name in self.commands:
            self._say(inspect.getdoc(getattr(self, f"do_{name}")) or "")
        elif name in VIEWS:
            self._say(_VIEWS_HELP)
        elif name:
            raise InputError(f"There is no command '{name}'. {suggest(name, self.commands)}")
        else:
            firsts = (getattr(self, f"do_{own}").__doc__.splitlines()[0] for own in self.commands)
            pairs = (first.split(": ", 1) for first in firsts)
            self._say("\n".join(f"{usage:<39}{meaning}" for usage, meaning in pairs))
            self._say(f"\n{_VIEWS_HELP}")

    def do_quit(self, text: str) -> None:
        """quit: leave; finished days stay in their folders"""
        self.is_over = True

    def _make_ready(self) -> None:
        """After a failure, the agents are built anew and brought back to where they stood."""
        if not self.timeline.engine.is_open:
            self.timeline.seek(self.timeline.position)

    def _run_on(self, until: str | None, conditions: list[str]) -> None:
        self._make_ready()
        # With nothing to look for, days that are recorded already can be passed over.
        is_jump = not conditions and self.timeline.is_recorded(self.timeline.day)
        if is_jump and (until is None or self.timeline.folder.manifest["status"] == "finished"):
            self.run.run_until(until)
        else:
            with noting_ctrl_c() as pressed:
                if reason := self.run.run_until(until, when=[*conditions, pressed]):
                    self._say(f"Stopped: {reason}.")
        self._report()

    def _report(self) -> None:
        for watch in self._watches:
            self._say(f"[{watch}]")
            try:
                self.execute(watch)
            except InputError as error:
                self._say(str(error))
        if self.run.finished:
            self._say(f"The run is at its end. Its results are in {_folder_of(self.run)}")

    def _listing(self) -> str:
        entries = [
            *(f"break {b}" for b in self._breakpoints),
            *(f"watch {w}" for w in self._watches),
        ]
        lines = (f"{number}  {entry}" for number, entry in enumerate(entries, start=1))
        return "\n".join(lines) or "There are no breakpoints or watches."

    def _enter_fork(self, fork: Simulation) -> None:
        self.runs.append(fork)
        self.run = fork
        self._say(f"Now in fork {len(self.runs) - 1}, at {fork.time:%H:%M}: {_folder_of(fork)}")
        self._report()

    def _numbered(self, text: str) -> Simulation:
        if not (text.isdecimal() and float(text) < len(self.runs)):
            raise InputError(f"Give a run's number, from 0 to {len(self.runs) - 1}.")
        return self.runs[int(text)]


def _folder_of(run: Simulation) -> Path:
    return shown(run.results.folder)
