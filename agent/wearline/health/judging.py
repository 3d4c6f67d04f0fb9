"""An asset's judges at work on its state. The live monitor and rejudging both drive this."""

from collections.abc import Collection

from wearline.health.alerts import also_risen
from wearline.health.channel_indicators import source_of
from wearline.health.judges.panel import Panel
from wearline.health.levels import SIGN_HI
from wearline.health.results import Event
from wearline.health.rows import Row
from wearline.health.spec import AssetSpec
from wearline.health.state import MonitorState


class Judging:
    """Takes rows, and keeps the judges, the steps and the damage of one state."""

    def __init__(self, spec: AssetSpec, state: MonitorState) -> None:
        """Seats the judges that `spec` calls for, and drops the damage that none of them shows."""
        self.state, self.panel = state, Panel(spec, state.judges, state.holds)
        self._drop_damage()

    def take(self, row: Row) -> list[Event]:
        """Judge one row, and return the events that it causes."""
        state, panel = self.state, self.panel
        was_watching = self._is_watching()
        scored, risen = panel.take(row)
        events = [also_risen(state, panel, source_of(name), name) for name in risen]
        if not was_watching and self._is_watching() and state.holds.condition == "nominal":
            enough = "" if panel.learning() is None else "enough of "
            message = f"has learnt {enough}its normal level; watching for wear"
            events.append(Event(kind="baseline_learnt", age_h=row.age_h, message=message))
        return events + state.damage.follow(panel, state.holds, row, scored)

    def relearn(self, sensors: Collection[str]) -> None:
        """Drop what was learnt of some signals and channels, with the steps that they held."""
        state = self.state
        for kept in (state.judges, state.holds.sources, state.holds.left):
            for name in [name for name in kept if source_of(name) in sensors]:
                del kept[name]
        self._drop_damage()

    def _drop_damage(self) -> None:
        state = self.state
        state.damage.keep(state.judges, state.holds.highest(self.panel.wear_sources) >= SIGN_HI)

    def _is_watching(self) -> bool:
        judges = self.state.judges.values()
        return any(x.hi is not None and x.shows_wear and x.kind != "fault" for x in judges)
