"""Shows a failing receiver on the ward's screens."""

from collections.abc import Sequence
from typing import Any

from app.delivery.courier import Courier
from app.ward.board import Board, Condition


def show_faults(board: Board, couriers: Sequence[Courier]) -> None:
    """Add them to each report on the service, which would end any alert that it leaves out."""
    report = board.report

    def report_with_faults(bed: str | None, conditions: Sequence[Condition], **more: Any) -> None:
        if bed is None:
            conditions = [*conditions, *(fault for one in couriers for fault in one.faults())]
        report(bed, conditions, **more)

    if couriers:
        board.report = report_with_faults  # type: ignore[method-assign]
