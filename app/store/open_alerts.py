"""The alerts that are not closed. Nothing else keeps a list of them."""

from collections.abc import Iterable

from app.store.alerts import StoredAlert, order


class OpenAlerts:
    """A revision is first *decided*, and a moment later, once it is stored, *told*.

    Clients see what was told. Whoever changes an alert starts from what was decided.
    """

    def __init__(self, told: Iterable[StoredAlert] = ()) -> None:
        self._told: dict[str, StoredAlert] = {}
        self._untold: dict[str, StoredAlert] = {}
        self._ids: dict[str | None, dict[str, None]] = {}
        """Of both, by the bed of their newest revision."""
        self._beds: dict[str, str | None] = {}
        for alert in told:
            self.tell(alert)

    def told(self) -> list[StoredAlert]:
        """Newest first."""
        return sorted(self._told.values(), key=order, reverse=True)

    def as_told(self, alert_id: str) -> StoredAlert | None:
        return self._told.get(alert_id)

    def get(self, alert_id: str) -> StoredAlert | None:
        alert = self._untold.get(alert_id) or self._told.get(alert_id)
        return alert if alert and alert.state != "closed" else None

    def of_bed(self, bed: str | None) -> list[StoredAlert]:
        """None gives the faults of the service."""
        return list(filter(None, map(self.get, self._ids.get(bed, ()))))

    def of_all_beds(self) -> list[StoredAlert]:
        return [alert for bed in self._ids for alert in self.of_bed(bed)]

    def decide(self, alert: StoredAlert) -> None:
        self._untold[alert.id] = alert
        self._index(alert)

    def tell(self, alert: StoredAlert) -> None:
        if alert.state == "closed":
            self._told.pop(alert.id, None)
        else:
            self._told[alert.id] = alert
        if self._untold.get(alert.id, alert).revision <= alert.revision:
            self._untold.pop(alert.id, None)
        self._index(alert)

    def forget_untold(self, bed: str) -> None:
        """These revisions will never be stored."""
        for alert_id in list(self._ids.get(bed, ())):
            if alert := self._untold.pop(alert_id, None):
                self._index(alert)

    def _index(self, alert: StoredAlert) -> None:
        newest = self._untold.get(alert.id) or self._told.get(alert.id)
        if alert.id in self._beds and not (newest and newest.bed == self._beds[alert.id]):
            ids = self._ids[bed := self._beds.pop(alert.id)]
            del ids[alert.id]
            if not ids:
                del self._ids[bed]
        if newest:
            self._beds[alert.id] = newest.bed
            self._ids.setdefault(newest.bed, {})[alert.id] = None
