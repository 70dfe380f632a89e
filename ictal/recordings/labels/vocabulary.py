"""Which labels are seizures. One that is not understood is refused or reported."""

import math
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

from detectors.labelling import Span
from ictal.recordings.labels.marks import LabelError, Mark, Marks

Meaning = Literal["seizure", "background", "unknown"]

_TYPE = (
    r"focal|generali[sz]ed|tonic|clonic|atonic|myoclonic|absence|electrographic|electroclinical"
    r"|clinical|subclinical|epileptic|partial|complex|simple|aware|to|bilateral|eeg|left|right"
)
_WORD = rf"((?:{_TYPE}) )*(sz|seiz|seizure|ictal)( ?\d+)?"
_SEIZURE = re.compile(
    rf"{_WORD}( (?:{_TYPE}))*|sz (foc|gen|uo|um)\b.*|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz"
)
_BEGINS = re.compile(rf"{_WORD} ?(onset|start|begin)s?( ?\d+)?|(onset|start)( of)? {_WORD}")
_ENDS = re.compile(rf"{_WORD} ?(offset|end|stop)s?( ?\d+)?|(offset|end)( of)? {_WORD}")
_BACKGROUND = re.compile(
    r"bckg|background|baseline|normal|(no|non|not) ?(seizures?|seiz|sz|ictal)|seizure free"
    r"|(inter|pre|post) ?ictal|bad( acq skip| boundary)?|edge( boundary)?|boundary|new segment"
)
_DOUBTFUL = re.compile(r"seiz|sz|ictal|convuls|spasm|absence|status|crisi|crise|anfall|\bfit\b|gtc")


@dataclass(frozen=True, slots=True)
class Vocabulary:
    """A user's own labels, in any case, and with `*` for any text. A seizure's label wins."""

    seizure: tuple[str, ...] = ()
    background: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Labels:
    seizures: tuple[Span, ...]
    taken: tuple[tuple[str, Meaning, int], ...] = ()
    """Each label, what it was taken for, and how often it occurs."""


def understand(found: Marks, vocabulary: Vocabulary) -> Labels:
    """Raises LabelError for a label that may be a seizure, or a seizure that has no end."""
    spans: list[Span] = []
    taken: Counter[tuple[str, Meaning]] = Counter()
    begun: Mark | None = None
    for mark in sorted(found.marks, key=lambda one: one.onset_s):
        words = _words(mark.text)
        meaning = _meaning(found, mark, vocabulary)
        taken[mark.text, meaning] += 1
        if meaning != "seizure":
            continue
        if _ENDS.fullmatch(words):
            if begun is None:
                raise _error(found, mark, "ends a seizure that has no start")
            spans.append((begun.onset_s, mark.onset_s))
            begun = None
        elif mark.end_s > mark.onset_s:
            spans.append((mark.onset_s, mark.end_s))
        elif begun:
            break
        else:
            begun = mark
    if begun:
        remedy = "give it a duration, or follow it with a label such as 'seizure end'"
        raise _error(found, begun, f"has no end; {remedy}")
    return Labels(joined(spans), tuple((*key, count) for key, count in taken.items()))


def joined(spans: list[Span]) -> tuple[Span, ...]:
    """Marks that overlap are one seizure, as those of several channels or readers are."""
    merged: list[Span] = []
    for onset_s, end_s in sorted(spans):
        if merged and onset_s < merged[-1][1]:
            merged[-1] = merged[-1][0], max(end_s, merged[-1][1])
        else:
            merged.append((onset_s, end_s))
    return tuple(merged)


def _meaning(found: Marks, mark: Mark, vocabulary: Vocabulary) -> Meaning:
    words, text = _words(mark.text), mark.text.strip().casefold()
    patterns = {"seizure": vocabulary.seizure, "background": vocabulary.background}
    given = {
        meaning
        for meaning, own in patterns.items()
        for one in map(str.casefold, own)
        if one == text or (fnmatchcase(text, one) and one != "*")
    }
    is_seizure = any(one.fullmatch(words) for one in (_SEIZURE, _BEGINS, _ENDS))
    is_seizure = is_seizure or (found.closed and text.startswith("sz"))
    if "seizure" in given or (is_seizure and not given):
        if math.isnan(mark.onset_s):
            raise _error(found, mark, "has no onset")
        return "seizure"
    if given or "*" in vocabulary.background or _BACKGROUND.fullmatch(words):
        return "background"
    if found.closed or _DOUBTFUL.search(words):
        remedy = "say which with --seizure-label or --background-label"
        raise _error(found, mark, f"may or may not be a seizure; {remedy}")
    return "unknown"


def _words(text: str) -> str:
    """MNE puts a BrainVision marker's type before its text."""
    plain = unicodedata.normalize("NFKC", text).casefold().removeprefix("comment/")
    return re.sub(r"[\W_]+", " ", plain).strip()


def _error(found: Marks, mark: Mark, cause: str) -> LabelError:
    where = mark.where or f"at {mark.onset_s:g} s"
    return LabelError(f"{found.path}, {where}: the label {mark.text!r:.80} {cause}")
