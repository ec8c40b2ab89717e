"""Make a private OpenDSS engine, and build a circuit in it that is ready for snapshots."""

import threading
import weakref
from typing import Any

from ...core.errors import InputError
from .script import Script

Engine = Any  # an opendssdirect context

# OpenDSS's own tolerance of 1e-4 leaves up to 3e-5 of the load unaccounted for.
_TOLERANCE_PU = 1e-8
_MOST_ITERATIONS = 300
_MOST_CONTROL_ITERATIONS = 200
_CONTROL_LIMIT_ERROR = 485
_CONTROLS_OFF, _CONTROLS_STATIC = -1, 0
_VARIABLE_LOAD = 0
_SNAPSHOT = 0


def new_engine() -> Engine:
    from opendssdirect.OpenDSSDirect import OpenDSSDirect

    # These switches hold for the whole process. Without the first, merely making a context moves
    # the working directory.
    shared = OpenDSSDirect(prefer_lists=False)
    shared.Basic.AllowChangeDir(False)
    shared.Basic.AllowEditor(False)
    shared.Basic.AllowDOScmd(False)
    dss = shared.NewContext()
    dss.Basic.AllowForms(False)
    return dss


def clear_when_dropped(dss: Engine, owner: object) -> None:
    """opendssdirect never lets go of a context, so at least give back the circuit's memory."""
    home = threading.current_thread()

    def clear() -> None:
        # Garbage is collected in any thread, and OpenDSS can crash in one that is new to it.
        if threading.current_thread() is home:
            dss.Basic.ClearAll()

    weakref.finalize(owner, clear).atexit = False


def vocabulary(dss: Engine) -> tuple[list[str], list[str]]:
    """Return the names of commands and of options, in the order that settles abbreviations."""
    executive = dss.Executive
    return (
        [executive.Command(n + 1).lower() for n in range(executive.NumCommands())],
        [executive.Option(n + 1).lower() for n in range(executive.NumOptions())],
    )


def build(dss: Engine, script: Script) -> list[str]:
    """Replace the engine's circuit with the script's, and return notices of what was changed."""
    dss.Text.Command("clear")
    dss.Text.Command("set defaultbasefrequency=60")  # it outlives `clear`
    for command in script.commands:
        try:
            dss.Text.Command(command.text)
        except dss.DSSException as error:
            if error.args[0] != _CONTROL_LIMIT_ERROR:
                raise refusal(command.place, error) from None
    if not dss.Basic.NumCircuits():
        raise InputError(
            f"{script.end}: the model ends with no circuit. Give the master file, which has the"
            " line 'New Circuit.NAME'."
        )
    if dss.Settings.CktModel():
        raise InputError(f"{script.end}: the model is positive-sequence only. Give all its phases.")
    # No time passes between snapshots, so a capacitor that had once opened would act last for
    # ever after, and no saved state would show it.
    for control in dss.CapControls:
        control.DeadTime(0)
    return [*_set_up_solver(dss), *_free_the_loads(dss), *_disable_protection(dss)]


def refusal(place: str, error: Exception) -> InputError:
    return InputError(f"{place}: OpenDSS says: {' '.join(str(error.args[-1]).split())}")


def start_at_nominal_load(dss: Engine) -> None:
    """Fix the matrix that solves iterate on, whatever load the first of them brings."""
    solution = dss.Solution
    solution.SolveDirect()
    # One iteration gets OpenDSS's own start-up over with. Left until the load has changed, it puts
    # the matrix out of step with the loads in any model that has a voltage-holding generator.
    limit = solution.MaxIterations()
    solution.MaxIterations(1)
    solution.SolveNoControl()
    solution.MaxIterations(limit)
    dss.YMatrix.SystemYChanged(True)
    solution.SolveDirect()


def solve_snapshot(dss: Engine, hold_controls: bool) -> tuple[bool, bool]:
    """Solve, and return whether the power flow converged and whether the controls settled."""
    if not hold_controls:
        return _solve(dss)
    mode = dss.Solution.ControlMode()
    dss.Solution.ControlMode(_CONTROLS_OFF)
    try:
        return _solve(dss)
    finally:
        dss.Solution.ControlMode(mode)


def _solve(dss: Engine) -> tuple[bool, bool]:
    try:
        dss.Solution.SolveSnap()
    except dss.DSSException as error:
        if error.args[0] != _CONTROL_LIMIT_ERROR:
            return False, False
        dss.CtrlQueue.ClearQueue()
        dss.Text.Command("get mode")  # any command lifts the abort that would block later solves
        return dss.Solution.Converged(), False
    converged = dss.Solution.Converged()
    return converged, converged


def _set_up_solver(dss: Engine) -> list[str]:
    solution, notices = dss.Solution, []
    if solution.Mode() != _SNAPSHOT:  # setting it would also reset the controls
        solution.Mode(_SNAPSHOT)
    dss.Text.Command("set algorithm=normal")  # Newton's reports the powers of an earlier solve
    solution.Convergence(_TOLERANCE_PU)
    solution.MaxIterations(max(solution.MaxIterations(), _MOST_ITERATIONS))
    solution.MaxControlIterations(max(solution.MaxControlIterations(), _MOST_CONTROL_ITERATIONS))
    if solution.ControlMode() == _CONTROLS_OFF:
        notices.append("The model turns its controls off, so taps and capacitors stay as they are.")
    elif solution.ControlMode() != _CONTROLS_STATIC:
        solution.ControlMode(_CONTROLS_STATIC)
        notices.append("Controls settle within each solve: the model's control mode is not used.")
    if solution.LoadModel() != 1:
        dss.Text.Command("set loadmodel=powerflow")
        notices.append("Loads keep their own models: loadmodel=admittance is not used.")
    if solution.Year():
        notices.append("The model sets a year: solves include its load growth, nominal load not.")
    return notices


def _free_the_loads(dss: Engine) -> list[str]:
    """Fold the model's multiplier into its loads, so that ours scales every load alike."""
    multiplier, freed = dss.Solution.LoadMult(), 0
    for load in dss.Loads:
        if load.Status() != _VARIABLE_LOAD:
            load.Status(_VARIABLE_LOAD)
            freed += 1
        elif multiplier != 1:
            kw, kvar = load.kW(), load.kvar()
            dss.Text.Command(
                f'edit "load.{load.Name()}" kw={kw * multiplier} kvar={kvar * multiplier}'
            )
    dss.Solution.LoadMult(1.0)
    return [f"Loads marked fixed or exempt ({freed}) are scaled like the rest."] if freed else []


def _disable_protection(dss: Engine) -> list[str]:
    """Keep fuses from blowing: nothing would replace them, and load would vanish for good."""
    counts = {"fuse": dss.Fuses, "recloser": dss.Reclosers, "relay": dss.Relays}
    present = [kind for kind, devices in counts.items() if devices.Count()]
    for kind in present:
        dss.Text.Command(f"disable {kind}.*")
    return ["Fuses, reclosers and relays never trip: overloads are reported."] if present else []
