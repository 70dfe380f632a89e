"""Labels as people have them, in small look-alikes of the public data sets."""

import datetime as dt
import json

import edfio
import numpy as np
import pytest

import ictal
from ictal.evaluation.corpus import CorpusError, LabelRules, find_entries, label_warnings
from ictal.recordings.labels.vocabulary import Vocabulary
from tests.ictal.evaluation.test_commands import ictal as command
from tests.support.recording_files import LABELS, noise_uv, raw_of, seizure_uv

SZCORE = "onset\tduration\teventType\n"


def write(path, samples=None, *, start=dt.time(10), marks=None):
    samples = noise_uv(250 * 120) if samples is None else samples
    signals = [
        edfio.EdfSignal(x, 250, label=label, physical_dimension="uV")
        for label, x in zip(LABELS, samples.T, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    annotations = marks and [edfio.EdfAnnotation(*one) for one in marks]
    recording = edfio.Recording(startdate=dt.date(2016, 1, 1))
    edfio.Edf(signals, recording=recording, starttime=start, annotations=annotations).write(path)
    return path


def seizures_with(folder, name, text, encoding="utf-8", **vocabulary):
    write(folder / "night.edf")
    (folder / name).write_bytes(text.encode(encoding))
    [entry] = find_entries([folder], LabelRules(Vocabulary(**vocabulary)))
    return entry.seizures


def test_chbmit_siena_and_tuh_are_evaluated_as_they_are_downloaded(data, tmp_path):
    seizure = seizure_uv(data)
    calm = seizure[: 60 * 250]
    chb, siena, tuh = (tmp_path / name for name in ("chbmit", "siena", "tusz"))
    block = "File Name: {}\nFile Start Time: 11:42:54\nNumber of Seizures in File: {}\n"
    for person, numbered in (("chb01", ""), ("chb21", "1 ")):
        write(chb / person / f"{person}_01.edf", calm)
        write(chb / person / f"{person}_03.edf", seizure)
        write(chb / person / f"{person}_09.edf", calm)
        (chb / person / f"{person}_03.edf.seizures").write_bytes(b"\0X\x17\xfc")
        (chb / person / f"{person}-summary.txt").write_text(
            "Data Sampling Rate: 256 Hz\n****\n\nChannel 1: FP1-F7\n\n"
            + block.format(f"{person}_01.edf", 0)
            + block.format(f"{person}_03.edf", 1)
            + f"Seizure {numbered}Start Time:  70 seconds\n"
            + f"Seizure {numbered}End Time: 110 seconds\n"
        )
    (chb / "SHA256SUMS.txt").write_text("00 RECORDS\n")
    write(siena / "PN06" / "PN06-1.edf", seizure, start=dt.time(23, 59, 30))
    write(siena / "PN06" / "PN06-2.edf", seizure, start=dt.time(16, 49, 25))
    (siena / "subject_info.csv").write_text("patient_id, age_years\nPN06,36\n")
    (siena / "PN06" / "Seizures-list-PN06.txt").write_text(
        "PN06\r\nSeizure n 1\r\nFile name: PNO6-1.edf\r\nRegistration start time: 23.59.30\r\n"
        "Registration end time: 00.01.20\r\nSeizure start time: 00.00.31 (CLINICAL ONSET); "
        "00.00.40 (ELECTRIC ONSET)\r\nSeizure end time: 00.01.20 opure 00.01.10\r\n\r\n"
        "File name: PN06-2.edf\r\nRegistration start time:1 6.49.25\r\n\r\nSeizure n 2:\r\n"
        "Start time: 16:50.35\r\nEnd time: 17.51.15\r\n"
    )
    session = tuh / "edf" / "dev" / "aaaaaajy" / "s001_2003" / "02_tcp_le"
    head = "# version = csv_v1.0.0\n# duration = 110.00 secs\n#\n"
    head += "channel,start_time,stop_time,label,confidence\n"
    for name, samples, row in (("t000", seizure, "70.0,110.0,seiz"), ("t001", calm, "0,60,bckg")):
        path = write(session / f"aaaaaajy_s001_{name}.edf", samples)
        path.with_suffix(".csv_bi").write_text(f"{head}TERM,{row},1.0000\n")
        path.with_suffix(".csv").write_text(f"{head}FP1-F7,{row},1.0000\n")

    entries = find_entries([chb, siena, tuh])
    assert {one.seizures for one in entries} == {(), ((70, 110),)}
    done = command("evaluate", chb, siena, tuh, "--format", "json", "--jobs", "2")
    report = json.loads(done.stdout)
    found = {name: (one["found"], one["seizures"]) for name, one in report["people"].items()}
    assert found == {"chb01": (2, 2), "PN06": (2, 2), "aaaaaajy": (1, 1)}
    assert (set(report["sets"]), len(report["recordings"])) == ({"chbmit", "siena", "tusz"}, 10)
    assert report["seizure_labels"] == {"seizure": 4, "seiz": 1}
    assert "chb01_09.edf is not in chb01-summary.txt" in done.stderr
    assert "typing error, and it lasts 40 s" in done.stderr


def test_a_table_without_a_rate_is_evaluated_at_the_rate_that_is_given(data, tmp_path):
    seizure = seizure_uv(data)
    np.savetxt(tmp_path / "night.csv", seizure, "%.2f", ",", header=",".join(LABELS), comments="")
    (tmp_path / "night_events.tsv").write_text(f"{SZCORE}70\t40\tsz\n")
    with pytest.raises(CorpusError, match="give the rate with --rate"):
        ictal.evaluate(tmp_path)
    done = command("evaluate", tmp_path, "--rate", 250, "--format", "json")
    assert done.returncode == 0, done.stderr
    [person] = json.loads(done.stdout)["people"].values()
    assert (person["found"], person["seizures"]) == (1, 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("night_events.tsv", f"{SZCORE}\n0\t9\tbckg\n70.5\t40\tsz_foc_ia \n"),
        ("night_events.tsv", "onset\tduration\ttrial_type\n3\tn/a\tblink\n70.5\t40\tSeizure\n"),
        ("night.csv", "onset,end\n70.5,110.5\n"),
        ("night.csv", "Night of the 3rd\nStart (s);Stop (s);Label\n70,5;110,5;focal seizure\n"),
        ("night.csv", "#,onset,end,label\n# Read twice\n#1,70.5 s,110.5 s,\uff53\uff5a\n"),
        ("night.csv", "onset;duration\n70.500;40.0\n"),
        ("night.tsv", "onset\tend\n70,5\t110,5\n"),
        ("night_labels.csv", "start,duration\n70.5,30\n80,30.5\n"),
        ("night-annot.txt", "# MNE-Annotations\n# onset, duration, description\n70.5,40.0,sz\n"),
        ("night.csv", "onset,duration,description\n1970-01-01 00:01:10.500,40,seizure\n"),
        ("night.csv", "onset,duration,description\n2016-01-01 10:01:10.500,40,seizure\n"),
        ("seizures.csv", "file,onset_s,end_s\nNight.edf,70.5,110.5\n"),
    ],
)
def test_each_kind_of_table_gives_the_same_seizure(tmp_path, name, text, encoding):
    assert seizures_with(tmp_path, name, text.replace("\n", "\r\n"), encoding) == ((70.5, 110.5),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "must start with onset"),
        (SZCORE, "needs a bckg row"),
        (f"{SZCORE}70,5\t4\tsz", "line 2: onset '70,5'"),
        (f"{SZCORE}70\tn/a\tsz", "line 2: the label 'sz' has no end"),
        (f"{SZCORE}70\t4\tspike", "line 2: the label 'spike' may or may not be a seizure"),
        ("onset\tduration\ttrial_type\n70\t4\tpossible seizure?", "may or may not be a seizure"),
        ("onset\tend\n70\t40", "line 2: it ends before it begins"),
        ("onset\tend\n00:01:10\t00:01:50", "is not seconds from the recording's start"),
        ("onset,end\n70,5,110,5", "line 2 has more cells"),
        ("onset,end\n,110", "line 2: the label 'seizure' has no onset"),
        ("onset,end,label\n#N/A,110,seizure", "line 2: the label 'seizure' has no onset"),
        ("onset;end\n1.250;1.500", "may mark decimals or thousands"),
    ],
)
def test_a_doubtful_label_is_refused_and_never_read_as_background(tmp_path, text, cause):
    with pytest.raises(CorpusError, match=cause):
        seizures_with(tmp_path, "night_events.tsv", text)


def test_a_users_own_labels(tmp_path):
    text = "onset,end,label\n1,2,Anfall?\n10,20,TC-1\n30,40,seizure\n"
    own = {"seizure": ("tc-*",), "background": ("*",)}
    assert seizures_with(tmp_path, "night.csv", text, **own) == ((10, 20), (30, 40))


def test_a_table_whose_labels_are_not_found_says_so_once(tmp_path):
    for name in ("day", "night"):
        write(tmp_path / f"{name}.edf")
        (tmp_path / f"{name}.csv").write_text("onset,end,kind\n10,20,blink\n")
    [warning] = label_warnings(find_entries([tmp_path]))
    assert "each of its rows is taken for a seizure" in warning


def test_a_table_that_names_a_missing_file_is_refused(tmp_path):
    with pytest.raises(CorpusError, match=r"there is no file 'nihgt\.edf'"):
        seizures_with(tmp_path, "seizures.csv", "file,onset,end\nnihgt.edf,70,110\n")


def test_annotations_say_what_was_taken_and_what_was_not_known(data, tmp_path):
    marks = [(5, None, "Eyes closed"), (70, None, "Seizure onset"), (110, None, "seizure END")]
    path = write(tmp_path / "night.edf", seizure_uv(data), marks=marks)
    with pytest.warns(UserWarning, match=r"not known.*'Eyes closed' \(1\)"):
        report = ictal.evaluate(path)
    assert (report.overall.found, list(report.other_labels)) == (1, ["Eyes closed"])
    assert "Labels taken for seizures: 'Seizure onset' (1), 'seizure END' (1)" in str(report)
    write(tmp_path / "other.edf")
    with pytest.raises(CorpusError, match=r"other\.edf has no labels"):
        ictal.evaluate(tmp_path)
    report = ictal.evaluate(tmp_path, unlabelled_as_background=True, background_labels="eyes*")
    assert (len(report.recordings), report.overall.seizures) == (2, 1)


def test_a_cropped_raw_keeps_its_annotations_in_place(data):
    raw = raw_of(seizure_uv(data))
    raw.annotations.append(70, 39, "seizure")
    whole = ictal.evaluate(raw).recordings[0].delays_s
    raw.crop(6)
    for given in (raw, (raw, raw.annotations), (raw, [(64, 103)])):
        assert ictal.evaluate([given]).recordings[0].delays_s == pytest.approx(whole, abs=1)
    assert ictal.evaluate((raw, [(64, 103)])).overall.found == 1
    with pytest.raises(CorpusError, match="the end is no duration"):
        ictal.evaluate([(raw, [(64, 39)])])
    with pytest.raises(CorpusError, match="labels must be in seconds"):
        ictal.evaluate([(raw, [(64_000, 103_000)])])
