import json
from datetime import UTC, datetime, timedelta

import pytest
from fhir.resources.R4B.observation import Observation

from app.api.fhir import observation
from ictal.messages import Alert, Review

# The library takes any word for a status. Its R4B Observation has the elements of R4's.
STATUSES = {
    "registered", "preliminary", "final", "amended", "corrected", "cancelled", "entered-in-error",
    "unknown",
}  # fmt: skip
ONSET = datetime(2026, 1, 1, 3, tzinfo=UTC)
END = ONSET + timedelta(seconds=40.5)
BARE = Alert(
    id="5f0c1b0e-8a53-4b7e-9d35-0c6f6a1f2b11",
    bed="<icu 3>",
    admission_id="0b9d7c55-1f2e-4c0a-8f43-7e5d2a9c6b22",
    kind="seizure",
    priority="high",
    onset=ONSET,
    raised_at=ONSET + timedelta(seconds=6),
)


def validated(rejected=False, **changes):
    text = json.dumps(observation(BARE.model_copy(update=changes), rejected=rejected))
    for forbidden in ("null", "false", "[]", "{}", '""', "\\u00"):
        assert forbidden not in text
    resource = Observation.model_validate_json(text)
    assert resource.status in STATUSES
    return resource


def review(**fields):
    return Review(verdict="confirmed", by="night shift", at=END, **fields)


def test_a_seizure_is_a_preliminary_observation_with_its_snomed_code():
    resource = validated(belief=0.0, plausibility=0.98, channels=("C3", "P3"), source="eeg")
    (coding,) = resource.code.coding
    assert (coding.system, coding.code) == ("http://snomed.info/sct", "91175000")
    assert resource.status == "preliminary"
    assert (resource.effectivePeriod.start, resource.effectivePeriod.end) == (ONSET, None)
    assert resource.encounter.identifier.value == f"urn:uuid:{BARE.admission_id}"
    belief, plausibility, channels = resource.component
    assert (belief.valueQuantity.value, float(plausibility.valueQuantity.value)) == (0, 0.98)
    assert channels.valueString == "C3, P3"
    assert resource.meta.security is None


@pytest.mark.parametrize(("reason", "end"), [("resolved", END), ("signal_ended", None)])
def test_a_lost_signal_is_not_the_seizures_end(reason, end):
    assert validated(ended_at=END, end_reason=reason).effectivePeriod.end == end


def test_a_review_makes_nothing_final_but_a_rejection_withdraws():
    confirmed = validated(review=review(note="Left arm\x07", seizure_type="focal"))
    assert (confirmed.status, confirmed.note[0].text) == ("preliminary", "Left arm")
    assert validated(rejected=True).status == "entered-in-error"


def test_blank_text_is_left_out():
    assert validated(review=review(note=" \t", seizure_type=" ")).note is None


def test_an_escalation_points_to_its_seizure():
    resource = validated(kind="prolonged_seizure", id="other", seizure_id=BARE.id)
    assert resource.derivedFrom[0].reference == f"Observation/{BARE.id}"


def test_a_simulated_seizure_is_labelled_as_test_data():
    assert validated(simulated=True).meta.security[0].code == "HTEST"
