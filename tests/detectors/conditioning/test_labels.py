import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.conditioning.labels import electrodes, kind_of, microvolts_per
from detectors.conditioning.layout import Channel, LayoutError, understand
from detectors.conditioning.overrides import Override, apply_overrides, unmatched

TEN_TWENTY = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T3",
    "C3",
    "Cz",
    "C4",
    "T4",
    "T5",
    "P3",
    "Pz",
    "P4",
    "T6",
    "O1",
    "O2",
]


def layout_of(labels, unit="uV"):
    return understand([Channel(label, unit) for label in labels], 256)


def derived(labels):
    return [one.label for one in layout_of(labels).derivations]


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("EEG Fp1-REF", ("FP1",)),
        ("eeg fp1-le", ("FP1",)),
        ("Fc5.", ("FC5",)),
        ("Cz..", ("CZ",)),
        ("T3", ("T7",)),
        ("t6-Avg", ("P8",)),
        ("POL T1", ("T1",)),
        ("EEG.AF3", ("AF3",)),
        ("RAW_TP9", ("TP9",)),
        ("Ch01: F3", ("F3",)),
        ("C3:A2", ("C3",)),
        ("C4M1", ("C4",)),
        ("T8-P8-1", ("T8", "P8")),
        ("Fp1 – F7", ("FP1", "F7")),
        ("EEG Fpz-Cz", ("FPZ", "CZ")),
        ("A17", ()),
        ("7", ()),
        ("BTEleft SD", ()),
    ],
)
def test_electrodes_are_read_as_amplifiers_name_them(label, expected):
    assert electrodes(label) == expected
    assert kind_of(label) == "eeg"


@pytest.mark.parametrize("label", ["EKG", "POL ECG1", "EEG EKG1-REF", "ecg ii", "MLII", "aVF"])
def test_ecg_labels(label):
    assert kind_of(label) == "ecg"


@pytest.mark.parametrize(
    "label",
    [
        "EEG LOC-REF",
        "EEG RESP1-REF",
        "PHOTIC-REF",
        "POL DC01",
        "POL $A1",
        "E1-M2",
        "Chin1-Chin2",
        "SpO2",
        "Right AUX",
        "stAtUs",
        "Temp rectal",
        "Accel Channel 0",
        "ECG HR",
        "Delta_TP9",
        "CQ.AF3",
        "VNS",
        "-",
        "--0",
        ".",
    ],
)
def test_auxiliary_channels_and_dummies_are_other(label):
    assert kind_of(label) == "other"


@pytest.mark.parametrize("label", ["Left temporal", "EXG Channel 0", "E1", "CROSStop SD", "O2"])
def test_a_likeness_to_an_auxiliary_name_does_not_blind_a_channel(label):
    assert kind_of(label) == "eeg"


@pytest.mark.parametrize(
    ("units", "size"),
    [
        (["uV", "µV", "μV", "UV", "ÂµV", "microvolts", "Micro Volt", "[uV]", "uV.", "-6"], 1),
        (["mV", "millivolts", "-3", "\uff4d\uff36"], 1e3),
        (["V", "volts", "0"], 1e6),
        (["", "n/a", "?V", "counts", "s"], None),
    ],
)
def test_units(units, size):
    assert [microvolts_per(unit) for unit in units] == [size] * len(units)


@pytest.mark.parametrize("form", ["{}", "EEG {}-REF", "{}-Avg", "POL {}", "{}-A1", "{}-FCz"])
def test_referential_channels_give_the_same_chains_in_any_spelling(form):
    chains = derived([form.format(name) for name in TEN_TWENTY])
    assert chains[:4] == ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"]
    assert len(chains) == 18


def test_channels_with_different_references_are_not_subtracted():
    labels = [f"{name}-{'A2' if name == 'Cz' else 'A1'}" for name in TEN_TWENTY]
    chains = derived(labels)
    assert "Fz-Cz" not in chains
    assert all(one.used for one in layout_of(labels).inputs)


def test_bipolar_channels_beside_referential_ones_are_analysed_too():
    assert derived([*TEN_TWENTY, "FT9-FT10"])[18:] == ["FT9-FT10"]


def test_a_duplicate_counts_once_also_when_it_is_reversed():
    layout = layout_of(["T7-P7", "T8-P8", "P7-T7", "T8-P8", "-", "-"])
    assert [one.used for one in layout.inputs] == [True, True, False, False, False, False]
    assert "P7-T7, T8-P8" in layout.warnings[0]


@pytest.mark.parametrize(
    "labels",
    [
        ["EEG"] * 4,
        ["C3"] * 4,
        [""] * 2,
        ["1", "2", "3"],
        [f"V{n}" for n in range(1, 9)],
        [f"{bank}{n}" for bank in "ABCDEF" for n in range(1, 33)],
        ["BTEleft SD", "CROSStop SD"],
    ],
)
def test_labels_without_a_montage_work_per_channel_with_a_warning(labels):
    layout = layout_of(labels)
    assert len({one.label for one in layout.derivations}) == len(labels)
    assert not any(one.electrodes or one.minus for one in layout.derivations)
    assert "no montage" in layout.warnings[0]


def test_electrodes_that_the_chains_cannot_see_get_a_derivation():
    assert derived([*TEN_TWENTY, "T1", "T2", "A1"])[18:] == ["T1-T7", "T2-T8"]
    assert "Cz-C3" in derived([name for name in TEN_TWENTY if name not in ("Fz", "Pz")])


def test_electrodes_of_a_dense_cap_that_are_not_analysed_are_named():
    layout = layout_of([*TEN_TWENTY, "FC5", "CP1"])
    assert [one.label for one in layout.inputs if not one.used] == ["FC5", "CP1"]
    assert layout.warnings[0].endswith("can be missed: FC5, CP1")


def test_a_spare_input_beside_a_montage_is_left_out_until_its_kind_is_set():
    channels = [Channel(label, "uV") for label in [*TEN_TWENTY, "POL X1", "BTE left"]]
    layout = understand(channels, 256)
    assert [(one.kind, one.used) for one in layout.inputs[19:]] == [("other", False), ("eeg", True)]
    assert layout.warnings[0].endswith("POL X1")
    assert understand(apply_overrides(channels, [Override("pol x1", "ecg")]), 256).ecg == 19
    assert understand(apply_overrides(channels, [Override("#20", "eeg")]), 256).inputs[19].used


@pytest.mark.parametrize("unit", ["", "?V"])
def test_a_blank_or_garbled_unit_is_flagged_once_and_can_be_overridden(unit):
    channels = [Channel(label, unit) for label in TEN_TWENTY]
    (warning,) = understand(channels, 256).warnings
    assert "read as microvolts" in warning
    layout = understand(apply_overrides(channels, [Override("*", unit="V")]), 256)
    assert (layout.warnings, layout.inputs[0].microvolts_per_unit) == ((), 1e6)


def test_overrides_exclude_and_report_labels_that_match_nothing():
    channels = [Channel("C3"), Channel("C4")]
    overrides = [Override("c4", exclude=True), Override("C5", unit="mV")]
    assert apply_overrides(channels, overrides) == (Channel("C3"), Channel("C4", kind="other"))
    assert unmatched(channels, overrides) == ("C5",)
    with pytest.raises(LayoutError, match="unknown unit 'furlong'; use one of V, mV"):
        Override("C3", unit="furlong")


SITES = st.sampled_from([*TEN_TWENTY, "A1", "M2", "Sp1", "AFF5h", "Nz", "OI1h", "FT9", "X1", "ECG"])
LABEL = SITES | st.text(max_size=8) | st.tuples(SITES, SITES).map("-".join)


@given(st.lists(LABEL, max_size=20), st.sets(SITES, min_size=2))
def test_any_labels_give_a_layout_that_accounts_for_every_eeg_channel(labels, sites):
    layout = layout_of([*labels, *sorted(sites)])
    for one in layout.inputs:
        is_ear = electrodes(one.label) in [("A1",), ("A2",), ("M1",), ("M2",)]
        if one.kind == "eeg" and not one.used and not is_ear:
            assert any(one.label in warning for warning in layout.warnings)
    assert all(one.plus != one.minus for one in layout.derivations)


@pytest.mark.parametrize("named", [["C3-P3"], ["Fp1", "Fp2"], TEN_TWENTY])
def test_beside_named_electrodes_any_number_of_unnamed_inputs_is_left_out(named):
    layout = layout_of([*named, *(f"EEG {at}-REF" for at in range(20, 60))])
    assert [one.label for one in layout.inputs if one.used] == list(named)
    assert layout.warnings[-1].endswith("EEG 59-REF")


def test_a_numbered_net_that_names_only_its_reference_is_analysed():
    assert len(layout_of([*(f"E{at}" for at in range(1, 33)), "Cz"]).derivations) == 33
