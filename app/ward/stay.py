"""All that belongs to one patient in a bed. The next patient gets a new one."""

import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from typing import Any

from app.store.alerts import StoredAlert
from app.store.clips import Clip
from app.ward.analyst import Lane
from app.ward.context import Context
from app.ward.recorder import Key
from app.ward.seizures import Seizures
from app.ward.watch import Moment, Watch
from detectors.findings import Episode
from detectors.tuning import Tuning
from ictal.messages import Admission, BedSettings, Burden


class Stay:
    """Lives on the event loop, and listens to its `watch` on the analysis thread."""

    def __init__(
        self,
        context: Context,
        lane: Lane,
        admission: Admission,
        *,
        identity: Callable[[str], dict[str, Any]],
        earlier: Sequence[StoredAlert] = (),
        replayed: bool = False,
    ) -> None:
        """`earlier` are this admission's seizure alerts from before a restart."""
        self.admission = admission
        self.origin: float | None = None
        """Unix time of the first sample since admission or restart: 0 for the pipeline."""
        self.tuning = Tuning()
        self.seizures = Seizures(
            context.board,
            context.settings,
            identity=partial(identity, admission.id),
            save_clip=context.clips.save,
            earlier=earlier,
            replayed=replayed,
        )
        self.watch = Watch(
            admission.bed,
            admission.id,
            make_pipeline=context.make_pipeline,
            listener=self,
            post=self._post,
            show=partial(context.show, lane),
            observers=context.observers,
            clip_max_s=context.settings.clip_max_s,
        )
        self._lane = lane
        self._context = context
        self._let_go = False
        self._reviewed = {alert.id: alert for alert in earlier if alert.review}

    def let_go(self) -> None:
        """Nothing that its analysis still finds has any effect."""
        self._let_go = True

    def reviewed(self, alert: StoredAlert) -> None:
        """A review was given, changed or taken back. Call `tune` next."""
        self._reviewed[alert.id] = alert
        self.seizures.reviewed(alert)

    def tune(self, settings: BedSettings) -> None:
        signatures: dict[str, list[tuple[float, ...]]] = {"confirmed": [], "rejected": []}
        for alert in sorted(self._reviewed.values(), key=lambda alert: alert.raised_at):
            if settings.adaptation and alert.review and alert.signature:
                signatures[alert.review.verdict].append(alert.signature)
        confirmed, rejected = tuple(signatures["confirmed"]), tuple(signatures["rejected"])
        self.tuning = Tuning(settings.sensitivity, confirmed, rejected)
        self._lane.put(partial(self.watch.tune, self.tuning))

    def clock_leapt(self, from_s: float, size_s: float) -> None:
        """A gap that neither the index nor the wall clock bears out makes no seizure longer."""
        self._lane.put(partial(self._post, self.seizures.leap, from_s, size_s), due=False)

    def signal_now(self) -> datetime | None:
        """The present on the signal's clock, if there has been any signal."""
        latest = self.watch.latest
        return latest.signal_time(self.seizures.now_s(latest)) if latest else None

    def burden(self) -> Burden:
        coverage, now_s = self.watch.coverage, self.seizures.now_s(self.watch.latest)
        admitted_s = (datetime.now(UTC) - self.admission.admitted_at).total_seconds()
        signal_s = 0.0 if coverage.first_s is None else now_s - coverage.first_s
        return self.seizures.burden(
            now_s, stay_s=max(admitted_s, signal_s), monitored_s=coverage.usable_s(now_s)
        )

    def since_decision_s(self) -> float:
        latest = self.watch.latest
        return time.monotonic() - latest.decided_at if latest else float("inf")

    def second(self, moment: Moment) -> None:
        self.seizures.second(moment)
        self.watch.tell_calm = self.seizures.needs_calm

    def finished(self, episodes: Sequence[Episode], stopped: bool) -> None:
        self.seizures.finished(episodes, stopped)

    def restarted(self) -> None:
        self.seizures.restarted()
        self.watch.tell_calm = True

    def clip(self, key: Key, clip: Clip) -> None:
        self.seizures.clip(key, clip)

    def _post(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._context.post(lambda: self._let_go or function(*arguments))
