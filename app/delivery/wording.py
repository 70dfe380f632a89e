"""An alarm in plain words, for a phone's screen."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple
from urllib.parse import quote

from app.alerts.escalations import spoken
from app.alerts.kinds import KINDS
from ictal.messages import Admission, Alert

TEST_KIND = "test"
_ACTIVE = re.compile(r"=(?=\?)|(?<!\w)@(?=\w)")
"""What begins an encoded word in an e-mail's subject, or a mention such as @everyone in a chat."""
_WORD_JOINER = "\u2060"


class Text(NamedTuple):
    subject: str
    body: str


@dataclass(frozen=True, slots=True)
class Wording:
    public_url: str
    """Empty if it is not known."""
    time_zone: tzinfo | None

    def of(self, alert: Alert, patient: Admission | None) -> Text:
        """Both parts are plain text. Whoever sends them as HTML or Markdown escapes them."""
        if alert.kind == TEST_KIND:
            return Text("Test from Ictal", self._body([alert.message], None))
        title = KINDS[alert.kind].title if alert.kind in KINDS else alert.kind.replace("_", " ")
        subject = f"{title} at bed {alert.bed}" if alert.bed else f"{title} in Ictal"
        raised_at = alert.raised_at.astimezone(self.time_zone)
        lines = [
            f"{alert.message.rstrip('.')}." if alert.message not in ("", title) else "",
            _identity_of(patient) if patient else "",
            f"{alert.priority.capitalize()} priority, raised at {raised_at:%H:%M:%S on %d %b}.",
        ]
        if not alert.sounding:
            subject = f"Late message: {subject}"
            lines.append("This message could not be delivered in time. The alarm no longer sounds.")
        elif alert.escalated_at:
            subject = f"Unanswered: {subject}"
            waited_s = round((alert.escalated_at - alert.raised_at).total_seconds())
            lines.append(f"Nobody has answered for {spoken(waited_s)}.")
        if alert.sounding and alert.ended_at:
            lines.append("It has ended, but still needs an answer.")
        if alert.simulated:
            subject = f"[Simulated] {subject}"
        return Text(_inert(subject), self._body(lines, alert.bed))

    def _body(self, lines: list[str], bed: str | None) -> str:
        lines = [_inert(line) for line in lines if line]
        if self.public_url:
            page = f"#/bed/{quote(bed, safe='')}" if bed else ""
            lines.append(f"{self.public_url.rstrip('/')}/{page}")
        return "\n".join(lines)


def _identity_of(patient: Admission) -> str:
    known = [patient.name, patient.patient_id and f"ID {patient.patient_id}"]
    return f"Patient: {', '.join(filter(None, known))}." if any(known) else ""


def _inert(line: str) -> str:
    """Users' text can begin no new line, and nothing that a mail or chat program acts on."""
    printable = "".join(one if one.isprintable() else " " for one in line)
    return _ACTIVE.sub(rf"\g<0>{_WORD_JOINER}", printable)
