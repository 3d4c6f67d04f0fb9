"""What a configuration will do to the stored state, worked out on a copy while the agent runs."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from wearline.health.changes import adapt
from wearline.health.journal import Entry, Mark, Rejudged
from wearline.health.rejudging import judge_again
from wearline.health.results import Event, Level
from wearline.health.spec import METER, AssetSpec
from wearline.health.state import MonitorState
from wearline.pipeline.likely_renames import likely_renames
from wearline.pipeline.renames import carried_over, state_of
from wearline.settings.loader import LoadedConfig
from wearline.store import files
from wearline.store.folder import FILE_NAME
from wearline.store.journal import StoredJournals
from wearline.store.records import Batch
from wearline_drivers import DeviceError

JUDGING_S = 3.0  # For all assets together, since each reload of the service waits for `check`.


@dataclass(frozen=True, slots=True)
class Preview:
    """What an edit will do to one asset."""

    changes: list[str]
    unsettled: list[str]
    """The sensors whose next reading may show the edit to be something else than presumed."""
    is_rejudged: bool
    condition: Level
    becomes: Level | None
    """The level of its condition afterwards. None if its journal could not be judged in time."""
    doubts: list[str] = field(default_factory=list)
    """What looks like a rename without its `was`."""


def previews(loaded: LoadedConfig) -> dict[str, Preview]:
    """One for each asset whose stored state is touched. Empty if no state can be read."""
    folder, deadline_s = loaded.config.agent.state_folder, time.monotonic() + JUDGING_S
    try:
        with files.read_only(folder / FILE_NAME) as db:
            notes = dict(db.execute("SELECT key, value FROM notes"))
            stored = Batch(assets=files.read_assets(db), notes=notes)
    except files.FAULTS:
        return {}
    found, journals = {}, StoredJournals(folder)
    carried = carried_over(loaded, stored, time.time())
    stored.extend(carried.batch)
    doubts = likely_renames(loaded, stored, time.time())
    stored_as = {name: was for was, name in carried.batch.renamed.items()}
    for name, spec in carried.loaded.specs.items():
        state = state_of(stored, name)
        preview = _preview(stored_as.get(name, name), spec, state, journals, deadline_s)
        renamed = [f"it {carried.events[name].message}"] if name in carried.events else []
        if preview or renamed or doubts.get(name):
            preview = preview or Preview(
                [], [], False, state.holds.condition, state.holds.condition
            )
            changes = [*renamed, *preview.changes]
            found[name] = replace(preview, changes=changes, doubts=doubts.get(name, []))
    return found


def _preview(
    name: str, spec: AssetSpec, state: MonitorState, journals: StoredJournals, deadline_s: float
) -> Preview | None:
    journal, condition, meter = state.journal, state.holds.condition, state.sources.get(METER)
    has_journal, journal.is_stale, journal.changes = journal.under is not None, False, {}
    made = list(adapt(spec, state))
    changes = [*journal.changes.values()]
    changes += [x.message for x in made if isinstance(x, Event) and x.kind == "age_shifted"]
    if meter and meter != spec.sources.get(METER):
        age = "is read from it afresh" if state.usage.reread else "carries on as it is"
        changes.append(f"the hour meter's settings have changed, and the age {age}")
    if not changes:
        return None
    becomes: Level | None = condition
    if journal.is_stale:
        new = [each for each in made if not isinstance(each, Event)]
        try:
            becomes = _rejudged(name, spec, journals if has_journal else None, new, deadline_s)
        except (TimeoutError, DeviceError):
            becomes = None
    return Preview(changes, sorted(journal.unsettled), journal.is_stale, condition, becomes)


def _rejudged(
    name: str, spec: AssetSpec, journals: StoredJournals | None, new: list[Mark], deadline_s: float
) -> Level | None:
    """The condition by the stored journal followed by the `new` marks. Raises TimeoutError."""
    stored = journals.marks(name) if journals else []

    def entries_after(marks: int) -> Iterator[Entry]:
        for entry in journals.entries(name, marks) if journals and marks <= len(stored) else ():
            if time.monotonic() > deadline_s:
                raise TimeoutError
            yield entry
        yield from new[max(0, marks - len(stored)) :]

    judged = judge_again(spec, [*stored, *new, Rejudged(token="")], entries_after, "")
    return judged.holds.condition if judged else None
