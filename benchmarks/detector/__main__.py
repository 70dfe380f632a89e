"""`python -m benchmarks.detector DATA_DIR [--only NAME]... [--plot PNG]`."""

import argparse
from pathlib import Path

from app.cli.fitting import working
from app.evaluation.corpus import find_entries
from app.evaluation.plots import save_plots
from app.evaluation.training import Trainer
from benchmarks.detector.accuracy import ablation, headline, other_sets, presets
from benchmarks.detector.adaptation import adaptation
from benchmarks.detector.stress import extremes, robustness
from benchmarks.detector.study import Study
from detectors.eeg.analyzers import DEFAULT_ANALYZERS

PARTS = {
    part.__name__: part
    for part in (headline, extremes, adaptation, other_sets, presets, robustness, ablation)
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the model card's tables as Markdown.")
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--plot", type=Path, metavar="PNG")
    options = parser.parse_args()
    with working() as progress:
        entries = find_entries([options.data / "seizures", options.data / "background"])
        folds = list(Trainer(entries, DEFAULT_ANALYZERS, None, progress).folds())
    study = Study(options.data, entries, folds)
    if options.plot:
        save_plots(study.outcomes, options.plot)
    for name in options.only or PARTS:
        print(PARTS[name](study).markdown(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
