"""The alarm for a restless patient."""

from app.alerts.kinds import Kind

RESTLESS_ALARM = Kind("Restless in bed", "low", about_patient=True, has_evidence=True)
