"""`python -m benchmarks.detector DATA_DIR [--only NAME]... [--plot PNG]`."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.detector import accuracy, stress
from benchmarks.detector.adaptation import adaptation
from benchmarks.detector.opinions import opinions
from benchmarks.detector.patient import patient_models
from benchmarks.detector.study import Study
from ictal.evaluation.plots import save_plots

PARTS = {
    part.__name__: part
    for part in (
        accuracy.unseen_people,
        accuracy.segments,
        accuracy.unseen_recorders,
        accuracy.set_aside,
        accuracy.other_sets,
        stress.faults_on_calm,
        stress.faults_on_seizures,
        accuracy.settings,
        stress.robustness,
        adaptation,
        patient_models,
        opinions,
        accuracy.seeds,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the model card's tables as Markdown.")
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--plot", type=Path, metavar="PNG")
    options = parser.parse_args()
    threadpool_limits(1)  # Each core has a process of its own.
    study = Study(options.data)
    if options.plot:
        save_plots(study.outcomes, options.plot)
    for name in options.only or PARTS:
        print(PARTS[name](study).markdown(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
