"""The three ways in which a timeline begins: anew, from a run's folder, and as a fork."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..agents.phases import Phase
from ..core.errors import InputError, RunError, suggest
from ..scenarios.world import World
from .bid_changes import BidEditor
from .engine import NOT_BEGUN, Engine, Position
from .recipe import Recipe
from .remote.options import BusOptions
from .remote.outside import Outside
from .run_folder import RunFolder
from .timeline import Timeline, checkpoint_at, recorded_until_s, require_no_remote
from .versions import upgrade_notice


def new_timeline(
    recipe: Recipe, world: World, out: Path | None, force: bool, bus: BusOptions
) -> Timeline:
    """Begin a run. `world` has all of the recipe's changes made."""
    calendar, editor = world.calendar, BidEditor(recipe.changes, world.calendar)
    first = recipe.world(calendar.start_s) if recipe.changes else world
    outside = Outside(first, recipe, calendar.start_s, bus)
    if out and bus.key_folder and bus.key_folder.resolve().is_relative_to(out.resolve()):
        raise InputError(f"The keys are within the run's folder, {out}. Keep them elsewhere.")
    folder = RunFolder.create(out, force, recipe.manifest(world))
    try:
        engine = Engine(first, None, editor or None, outside)
    except BaseException as error:
        with suppress(RunError, OSError):
            status = "failed" if isinstance(error, Exception) else "interrupted"
            folder.end(status, str(error) or None)
        folder.release()
        raise
    return Timeline(recipe, calendar, folder, engine, bus)


def open_timeline(path: Path, bus: BusOptions) -> Timeline:
    """Take up the run in a folder, at the end of its last finished day."""
    folder = RunFolder.open(path)
    try:
        notices, notice = folder.manifest["notices"], upgrade_notice(folder.manifest["versions"])
        if notice and notice not in notices:
            notices.append(notice)
        recipe, world = Recipe.of_run(path, folder.manifest)
        calendar = world.calendar
        start_s = recorded_until_s(folder, calendar)
        world = world if recipe.is_final_at(start_s) else recipe.world(start_s)
        editor = BidEditor(recipe.changes, calendar)
        outside = Outside(world, recipe, start_s, bus)
        engine = Engine(world, checkpoint_at(folder, calendar, start_s), editor or None, outside)
    except BaseException:
        folder.release()
        raise
    timeline = Timeline(recipe, calendar, folder, engine, bus)
    timeline.seek(timeline.position)  # a run that stopped after its last day lacks only its report
    return timeline


def fork_timeline(
    parent: Timeline,
    overrides: Mapping[str, object],
    bids: Mapping[str, Mapping[str, object]],
    out: Path | None,
    force: bool,
) -> Timeline:
    if out and out.resolve() == parent.folder.path:
        raise InputError(f"A fork cannot replace its parent in {out}. Choose another folder.")
    day, time_s = (
        parent.day,
        min(parent.position.time_s, parent.day.end_s - parent.calendar.interval_s),
    )
    recipe, world = parent.recipe.changed(day, time_s, overrides, bids)
    last = world if recipe.is_final_at(time_s) else recipe.world()
    editor = BidEditor(recipe.changes, last.calendar)
    require_no_remote(world)
    checkpoint = checkpoint_at(parent.folder, parent.calendar, day.start_s)
    engine = Engine(world, checkpoint, editor or None, Outside(world, recipe, time_s, parent.bus))
    try:
        _run_to_changed_bids(engine, editor, list(bids), time_s)
        names = {"name": f"{recipe.file.stem}-fork", "parent": str(parent.folder.path)}
        folder = RunFolder.create(out, force, recipe.manifest(last) | names)
        folder.copy_days(parent.folder, parent.calendar.days.index(day))
    except BaseException:
        engine.close()
        raise
    fork = Timeline(recipe, last.calendar, folder, engine, parent.bus)
    fork.seek(max(parent.position, fork.position))
    return fork


def _run_to_changed_bids(
    engine: Engine, editor: BidEditor, resources: list[str], time_s: int
) -> None:
    """Go on until each changed bid has been sent, so that a wrong change makes no folder."""
    closed = Position(time_s, Phase.CLEAR, NOT_BEGUN)
    for resource in resources:
        while (len(editor) - 1, resource) not in editor.made:
            if engine.position >= closed:
                hint = (
                    "For a day-ahead curve give its `hour`, and for any other bid none."
                    if resource in editor.seen
                    else suggest(resource, editor.seen)
                )
                when = engine.world.calendar.describe(time_s)
                raise InputError(f"'{resource}' makes no such bid at {when}. {hint}")
            engine.advance(by_message=engine.position.time_s == time_s)
