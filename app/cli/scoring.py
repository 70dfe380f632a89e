"""Scores files for the command line, and shows or saves the results."""

import contextlib
import json
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

from app.cli.console import fail, printable, warn
from detectors.arrays import noting_compilation
from detectors.models.model import Model
from ictal.recordings.folders import find_recordings
from ictal.recordings.formats.mne_files import FOLDER_SUFFIXES
from ictal.recordings.recording import Progress, RecordingError
from ictal.scores import ScoreResult
from ictal.scores.summary import summary
from ictal.scoring.exports import EXPORTS, Format
from ictal.scoring.parallel import jobs_for, spread
from ictal.scoring.score import ScoreOptions, score_file

Shown = Format | Literal["table"]
_COMPILING = "Compiling the detector. Later runs start at once."


def score_all(
    paths: Sequence[Path],
    model: Model,
    options: ScoreOptions,
    format: Shown,
    output: Path | None,
    jobs: int | None,
) -> bool:
    """Whether every file was scored. One that fails does not stop the rest."""
    many = len(paths) > 1 or _is_folder(paths[0])
    if output is None and many and format not in ("table", "json"):
        fail(f"several recordings give several {format} files; name a folder with --output")
    if output is None and format in ("edf", "png") and sys.stdout.isatty():
        fail(f"{format} is not text; name a file with --output")
    work = _plan(paths, format, output, many)
    failures, jobs = 0, jobs_for(list(work), jobs)
    results = spread(partial(_score, model=model, options=options, show=jobs == 1), work, jobs)
    for (path, target), result in zip(work.items(), results, strict=True):
        name = printable(str(path))
        if isinstance(result, str):
            failures += 1
            print(f"error: {name}: {printable(result)}", file=sys.stderr)
            if many and format == "json" and not target:
                _write(json.dumps({"file": name, "error": result}).encode() + b"\n", None)
            continue
        for warning in result.warnings:
            warn(f"{name}: {warning}" if many else warning)
        if result.verdict == "undetermined" and format not in ("table", "json"):
            warn(f"{name}: the verdict is undetermined; no event does not mean no seizure")
        _write(_render(result, format, name if many and not target else None), target)
    if many:
        print(f"scored {len(work) - failures} of {len(work)} files", file=sys.stderr)
    return not failures


def _score(path: Path, model: Model, options: ScoreOptions, *, show: bool) -> ScoreResult | str:
    """Gives the cause if it cannot be scored."""
    try:
        with _progress_bar(printable(str(path)), show=show) as progress:
            return score_file(path, model, options, progress=progress)
    except RecordingError as error:
        return str(error)


def _is_folder(path: Path) -> bool:
    return path.is_dir() and path.suffix.lower() not in FOLDER_SUFFIXES


def _plan(
    paths: Sequence[Path], format: Shown, output: Path | None, many: bool
) -> dict[Path, Path | None]:
    """Each recording, and where its result goes."""
    names: dict[Path, Path] = {}
    for path in paths:
        if not _is_folder(path):
            names[path] = Path(path.name)
            continue
        found, passed_over = find_recordings(path)
        names |= {one: one.relative_to(path) for one in found}
        if passed_over:
            warn(f"{path}: passed over {passed_over} files that do not look like recordings")
    if not names:
        fail(f"there is no recording in {', '.join(map(str, paths))}")
    if output is None:
        return dict.fromkeys(names)
    if not many and not output.is_dir():
        if output.exists() and paths[0].exists() and output.samefile(paths[0]):
            fail("--output names the recording itself; choose another file")
        return {paths[0]: output}
    if len(set(names.values())) < len(names):
        fail("two recordings have the same name; give the folder that holds both instead")
    suffix = "txt" if format == "table" else format
    return {path: output / f"{name}.ictal.{suffix}" for path, name in names.items()}


def _render(result: ScoreResult, format: Shown, name: str | None) -> bytes:
    """`name` tells apart the results that share standard output."""
    if format == "table":
        text = f"{name}\n{summary(result)}\n" if name else summary(result)
        return printable(text).encode(sys.stdout.encoding or "utf-8", "replace")
    if name:
        return json.dumps({"file": name} | result.model_dump(mode="json")).encode() + b"\n"
    return EXPORTS[format].write(result)


def _write(content: bytes, target: Path | None) -> None:
    if target is None:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
        return
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    except OSError as error:
        fail(f"cannot write {target}: {error.strerror}")


@contextlib.contextmanager
def _progress_bar(name: str, *, show: bool) -> Iterator[Progress]:
    if not (show and sys.stderr.isatty()):
        yield lambda _: None
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with (
        progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar,
        noting_compilation(lambda: bar.console.print(_COMPILING)),
    ):
        task = bar.add_task(name[-40:], total=1)
        yield lambda share: bar.update(task, completed=share)
