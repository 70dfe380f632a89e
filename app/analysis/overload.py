"""What gives way as a bed's analysis falls behind, in this order. No decision depends on it.

Past these comes `analysis_fault`, at the setting `max_lag_s`. Senders then wait at a full queue.
"""

UPLOADS_WAIT_AT_LAG_S = 0.25
"""Of any bed. An upload that has begun goes on, in its process of low priority."""
TRACES_THIN_AT_LAG_S = 0.4
"""The bed's viewers get beliefs without traces."""
EVIDENCE_WAITS_AT_LAG_S = 0.5
"""A seizure's alert gets its cardiac findings at a later update or its end, and its clip a second
later."""
