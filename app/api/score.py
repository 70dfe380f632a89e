"""Routes that score an uploaded recording, at once or as a job."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response

from app.api.http.downloads import attachment
from app.api.score_upload import Upload, receive
from app.uploads.orders import result_path, upload_path
from app.uploads.scorer import OverloadError, Scorer
from ictal.scores import ScoreJob, ScoreJobs, ScoreResult
from ictal.scoring.clips import clip_path
from ictal.scoring.exports import EXPORTS, Format

router = APIRouter(prefix="/v1/score", tags=["scoring"])

_FormatQuery = Annotated[
    Format,
    Query(description="`tsv` is SzCORE's, `csv` the timeline, `edf` annotations, `png` a plot."),
]
_CHANNEL = {
    "type": "object",
    "required": ["label"],
    "properties": {
        "label": {"type": "string"},
        "unit": {"type": "string"},
        "kind": {"enum": ["eeg", "ecg", "other", None]},
    },
}
_JSON = {
    "type": "object",
    "required": ["rate_hz", "channels", "samples"],
    "properties": {
        "rate_hz": {"type": "number"},
        "channels": {"type": "array", "items": _CHANNEL, "minItems": 1},
        "samples": {
            "description": "One row per sample; null is a missing value.",
            "type": "array",
            "items": {"type": "array", "items": {"type": ["number", "null"]}},
        },
    },
}
_FORM = {
    "type": "object",
    "required": ["file"],
    "properties": {
        "file": {"type": "string", "format": "binary"},
        "rate_hz": {"type": "number", "description": "For a file that does not state it."},
        "unit": {"type": "string", "description": "V, mV, uV or nV, in place of the file's."},
        "overrides": {
            "type": "string",
            "description": "A JSON list of objects with `label`, and `kind`, `unit` or `exclude`.",
        },
    },
}
# The body is streamed to disk, so FastAPI cannot derive its schema.
_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "multipart/form-data": {"schema": _FORM},
            "application/json": {"schema": _JSON},
        },
    }
}
_RESULT: dict[int | str, dict[str, Any]] = {
    200: {"content": {export.media_type.partition(";")[0]: {} for export in EXPORTS.values()}}
}


@router.post("", response_model=ScoreResult, responses=_RESULT, openapi_extra=_BODY)
async def score(request: Request, format: _FormatQuery = "json") -> Response:
    """Score a recording and wait for the result. Nothing is stored."""
    async with _received(request) as (folder, upload):
        scoring = _scorer(request).score(folder, upload.options, format)
        hang_up = asyncio.create_task(request.receive())  # type: ignore[var-annotated, arg-type]
        try:
            await asyncio.wait([scoring, hang_up], return_when=asyncio.FIRST_COMPLETED)
        finally:
            hang_up.cancel()
            scoring.cancel()
            await asyncio.wait([scoring])
        if scoring.cancelled():
            raise HTTPException(503, "scoring was interrupted; send the recording again")
        report = scoring.result()
        if not report.verdict:
            status = 422 if report.refusal else 503 if report.disk_full else 500
            raise HTTPException(status, report.refusal or report.fault)
        return await _result(folder, format, report.verdict)


@router.post("/jobs", status_code=202, openapi_extra=_BODY)
async def create_score_job(request: Request, response: Response) -> ScoreJob:
    """Score a recording in the background, and keep its result, exports and clips."""
    async with _received(request) as (folder, upload):
        job = await _scorer(request).submit(folder, upload.options, upload.name)
    response.headers["Location"] = f"{request.url.path}/{job.id}"
    return job


@router.get("/jobs")
async def list_score_jobs(request: Request) -> ScoreJobs:
    return ScoreJobs(jobs=tuple(_scorer(request).jobs()))


@router.get("/jobs/{job_id}")
async def get_score_job(request: Request, job_id: str) -> ScoreJob:
    job = _scorer(request).job(job_id)
    if job is None:
        raise HTTPException(404, "there is no such job; it may have expired or been deleted")
    return job


@router.delete("/jobs/{job_id}", status_code=204)
async def delete_score_job(request: Request, job_id: str) -> None:
    """Cancel a job that has not finished, or delete one that has."""
    await get_score_job(request, job_id)
    await _scorer(request).delete(job_id)


@router.get("/jobs/{job_id}/result", response_model=ScoreResult, responses=_RESULT)
async def get_score_result(
    request: Request, job_id: str, format: _FormatQuery = "json"
) -> Response:
    job = await _done(request, job_id)
    return await _result(_scorer(request).folder(job.id), format, job.verdict or "", _stem(job))


@router.get(
    "/jobs/{job_id}/events/{index}/clip.edf",
    response_class=Response,
    responses={200: {"content": {"application/octet-stream": {}}}},
)
async def get_score_clip(request: Request, job_id: str, index: int) -> Response:
    """The conditioned signal around an event, as EDF+. Events count from 0."""
    job = await _done(request, job_id)
    if not 0 <= index < job.clips:
        raise HTTPException(404, f"the job has {job.clips} clips, which count from 0")
    content = await _read(clip_path(_scorer(request).folder(job.id), index))
    headers = attachment(_stem(job), f"seizure-{index + 1}", suffix="edf")
    return Response(content, media_type="application/octet-stream", headers=headers)


def _stem(job: ScoreJob) -> str:
    return job.name.rpartition(".")[0] or job.name


def _scorer(request: Request) -> Scorer:
    scorer: Scorer = request.app.state.scorer
    return scorer


@contextlib.asynccontextmanager
async def _received(request: Request) -> AsyncIterator[tuple[Path, Upload]]:
    scorer = _scorer(request)
    try:
        async with scorer.place() as folder:
            yield folder, await receive(request, upload_path(folder), scorer.settings)
    except OverloadError as error:
        raise HTTPException(503, str(error), {"Retry-After": "10"}) from error
    except OSError as error:
        raise HTTPException(503, f"the upload cannot be stored: {error.strerror}") from error


async def _done(request: Request, job_id: str) -> ScoreJob:
    job = await get_score_job(request, job_id)
    if job.state != "done":
        cause = f"failed: {job.error}" if job.error else f"is {job.state}; ask again later"
        raise HTTPException(409, f"the job {cause}")
    return job


async def _result(folder: Path, format: Format, verdict: str, name: str = "") -> Response:
    """The verdict is a header too, since a `bckg` row alone would hide `undetermined`."""
    headers = {"Ictal-Verdict": verdict}
    if format != "json":
        headers |= attachment(name, verdict, "ictal", suffix=format)
    content = await _read(result_path(folder, format))
    return Response(content, media_type=EXPORTS[format].media_type, headers=headers)


async def _read(path: Path) -> bytes:
    try:
        return await asyncio.to_thread(path.read_bytes)
    except FileNotFoundError as error:
        raise HTTPException(404, "the job's files have been deleted") from error
