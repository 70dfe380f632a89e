"""Scores files for the command line, and shows or saves the results."""

import contextlib
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from app.cli.console import fail, printable, warn
from detectors.arrays import noting_compilation
from detectors.models.model import Model
from ictal.recordings.folders import find_recordings
from ictal.recordings.recording import Progress, RecordingError
from ictal.scores import ScoreResult
from ictal.scoring.exports import EXPORTS, Format
from ictal.scoring.score import ScoreOptions, score_file
from ictal.scoring.summary import summary

Shown = Format | Literal["table"]
_COMPILING = "Compiling the detector. Later runs start at once."


def score_all(
    paths: Sequence[Path], model: Model, options: ScoreOptions, format: Shown, output: Path | None
) -> bool:
    """Whether every file was scored. One that fails does not stop the rest."""
    many = len(paths) > 1 or paths[0].is_dir()
    if output is None and many and format not in ("table", "json"):
        fail(f"several recordings give several {format} files; name a folder with --output")
    if output is None and format in ("edf", "png") and sys.stdout.isatty():
        fail(f"{format} is not text; name a file with --output")
    work = _plan(paths, format, output, many)
    failures = 0
    for path, target in work.items():
        name = printable(str(path))
        try:
            with _progress_bar(name) as progress:
                result = score_file(path, model, options, progress=progress)
            for warning in result.warnings:
                warn(f"{name}: {warning}" if many else warning)
            if result.verdict == "undetermined" and format not in ("table", "json"):
                warn(f"{name}: the verdict is undetermined; no event does not mean no seizure")
            _write(_render(result, format, name if many and not target else None), target)
        except RecordingError as error:
            failures += 1
            print(f"error: {name}: {printable(str(error))}", file=sys.stderr)
            if many and format == "json" and not target:
                _write(json.dumps({"file": name, "error": str(error)}).encode() + b"\n", None)
    if many:
        print(f"scored {len(work) - failures} of {len(work)} files", file=sys.stderr)
    return not failures


def _plan(
    paths: Sequence[Path], format: Shown, output: Path | None, many: bool
) -> dict[Path, Path | None]:
    """Each recording, and where its result goes."""
    names: dict[Path, Path] = {}
    for path in paths:
        if not path.is_dir():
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
def _progress_bar(name: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():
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
