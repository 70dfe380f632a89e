"""The montages in which a recording can be read."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Literal

import numpy as np

from detectors.arrays import Floats
from detectors.conditioning.labels import EARS
from detectors.conditioning.montage import MIN_PAIRS, derive, name_channels, spell

MontageName = Literal["longitudinal", "transverse", "average", "recorded"]
Montage = list[tuple[str, Floats]]
"""Each trace's label, and the weight that it gives to each channel."""

_ACROSS = ("F7 FP1 FP2 F8", "F7 F3 FZ F4 F8", "T7 C3 CZ C4 T8", "P7 P3 PZ P4 P8", "P7 O1 O2 P8")
_ORDER = "FP1 F7 T7 P7 O1 FP2 F8 T8 P8 O2 F3 C3 P3 F4 C4 P4 FZ CZ PZ".split()  # noqa: SIM905


def montages_of(eeg: Mapping[int, str], count: int) -> dict[MontageName, Montage]:
    """Those that the labels allow. `eeg` has the labels of the EEG among `count` channels."""
    named, unit = name_channels(eeg), np.eye(count)
    chains = [
        (one.label, unit[one.plus] - (0 if one.minus is None else unit[one.minus]))
        for one in derive(eeg, named)[0]
    ]
    found: dict[MontageName, Montage] = {"longitudinal": chains}
    sites = _potentials(named, unit)
    rows = ([site for site in row.split() if site in sites] for row in _ACROSS)
    pairs = dict.fromkeys(pair for row in rows for pair in pairwise(row))
    if len(pairs) >= MIN_PAIRS:
        found["transverse"] = [(f"{spell(a)}-{spell(b)}", sites[a] - sites[b]) for a, b in pairs]
    if len(sites) > MIN_PAIRS:
        mean = np.mean(list(sites.values()), axis=0)
        order = [*(site for site in _ORDER if site in sites), *sorted(sites.keys() - _ORDER)]
        found["average"] = [(f"{spell(site)}-Avg", sites[site] - mean) for site in order]
    found["recorded"] = [(label, unit[at]) for at, label in eeg.items()]
    return found


def _potentials(named: Mapping[int, tuple[str, str]], unit: Floats) -> dict[str, Floats]:
    """Each scalp electrode against one and the same, as weights of the channels.

    A channel is the difference of its two ends, so bipolar chains can be summed up too. Of groups
    of electrodes that no channel joins, it is the largest.
    """
    links: dict[str, list[tuple[str, Floats]]] = defaultdict(list)
    for at, (site, against) in named.items():
        links[against].append((site, unit[at]))
        links[site].append((against, -unit[at]))
    largest: dict[str, Floats] = {}
    left = dict.fromkeys(links)
    while left:
        queue = [next(iter(left))]
        group: dict[str, Floats] = {queue[0]: np.zeros(len(unit))}
        for site in queue:
            del left[site]
            for other, step in links[site]:
                if other not in group:
                    group[other] = group[site] + step
                    queue.append(other)
        largest = max(largest, group, key=len)
    return {site: one for site, one in largest.items() if site and site not in EARS}
