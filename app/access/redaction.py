"""A last line of defence, for what a library's error message quotes into a log."""

import logging
import re
import traceback

from app.access.tokens import PREFIX

_SENSITIVE = re.compile(
    rf"{PREFIX}[\w-]{{43}}"
    r"|whsec_[\w+/=]+"
    r"|(?<=://)[^/\s]+(?=@)"  # A URL's user and password.
    r"|(?<=input_value=).*(?=, input_type=)"  # pydantic quotes what it refused.
    r"|(?<='input': ).*"  # So does FastAPI.
)


def redact_logs() -> None:
    """Call it once the handlers are set up."""
    for handler in logging.getLogger().handlers:
        handler.addFilter(_redact)


def _redact(record: logging.LogRecord) -> bool:
    try:
        message = record.getMessage()
    except (TypeError, ValueError):  # A filter's error would reach whoever logged.
        message = str(record.msg)
    record.msg, record.args = _hide(message), None
    fields = dict(getattr(record, "fields", {}))
    if record.exc_info and record.exc_info[1]:
        fields["exception"] = "".join(traceback.format_exception(record.exc_info[1]))
        record.exc_info = None
    record.fields = {
        name: _hide(value) if isinstance(value, str) else value for name, value in fields.items()
    }
    return True


def _hide(text: str) -> str:
    return _SENSITIVE.sub("[hidden]", text)
