"""A patient's name and number reach only those who may see them."""

from app.access.roles import Role, User
from app.access.settings import AccessSettings
from ictal.messages import Admission, Bed


def sees_identity(user: User, settings: AccessSettings) -> bool:
    return user.role in (Role.CLINICIAN, Role.ADMIN) or settings.viewers_see_identity


def shown(admission: Admission, *, identity: bool) -> Admission:
    if identity or not (admission.patient_id or admission.name):
        return admission
    return admission.model_copy(update={"patient_id": None, "name": None})


def shown_bed(bed: Bed, *, identity: bool) -> Bed:
    admission = bed.admission and shown(bed.admission, identity=identity)
    return bed if admission is bed.admission else bed.model_copy(update={"admission": admission})
