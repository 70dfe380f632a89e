"""Signing a browser in and out, and unlocking it after idle time."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from pydantic import BaseModel, Field, SecretStr

from app.access.roles import LOCAL, Role, User
from app.access.tokens import browser_key
from app.api.context import Body, Caller, Service
from app.api.guard.identity import Identities, Identity

router = APIRouter(prefix="/v1", tags=["session"])

CHALLENGE = {"WWW-Authenticate": 'Bearer realm="Ictal"'}
LOCKED = "this sign-in is locked, since it was idle; unlock it with your PIN or your token"


class SignIn(Body):
    token: SecretStr


class Unlock(Body):
    pin: SecretStr


class NewPin(Body):
    pin: SecretStr = Field(min_length=4, max_length=32)


class Session(BaseModel, use_attribute_docstrings=True):
    sign_in_needed: bool
    """The service asks for a token, and this request had no valid one."""
    uses_tokens: bool
    """If not, everyone on the service's machine is the administrator `local`."""
    name: str | None = None
    role: Role | None = None
    bed: str | None = None
    """The token's bed, if it is limited to exactly one."""
    beds: list[str] | None = None
    """The beds that the token is limited to. Null stands for all."""
    expires_at: datetime | None = None
    by_proxy: bool = False
    """The user was named by the sign-in proxy."""
    sign_out_url: str | None = None
    """Where such a user signs out."""
    refusal: str | None = None
    """Why the user whom the proxy named is not let in."""
    locked: bool = False
    locks_in_s: float | None = None
    """Without further activity. Null if this sign-in never locks."""
    has_pin: bool = False


async def _identities(request: Request) -> Identities:
    identities: Identities = request.app.state.identities
    return identities


Known = Annotated[Identities, Depends(_identities)]


@router.get("/session")
async def get_session(request: Request, response: Response, known: Known) -> Session:
    """Who is asking. Ask it when a socket closes, since a browser is not told why."""
    identity: Identity = request.state.identity
    if identity.cookie_key:
        known.remember(request, response, identity.cookie_key)
    return _session(known, identity)


@router.post("/session")
async def sign_in(
    request: Request, response: Response, service: Service, known: Known, body: SignIn
) -> Session:
    """Exchange a token for a cookie, which holds until sign-out or until the token ends."""
    key = browser_key(body.token.get_secret_value().strip())
    user = await service.token_cache.find(key)
    if not known.required:
        return _session(known, Identity(LOCAL))
    if user is None:
        cause = "this token is unknown or revoked, or has expired; ask for a new one"
        raise HTTPException(401, cause, CHALLENGE)
    if user.role is Role.DEVICE:
        raise HTTPException(403, "this token is a device's; sign in with a person's or a screen's")
    if (present := request.state.user) and present.by_proxy:
        raise HTTPException(409, f"the proxy has signed {present.name} in; sign out there first")
    known.remember(request, response, key)
    service.ward.audit(user.name, "sign_in", None)
    return _active(request, response, known, user)


@router.delete("/session", status_code=204)
async def sign_out(request: Request, response: Response, service: Service, known: Known) -> None:
    """Remove this browser's cookies."""
    known.forget(request, response)
    if (user := request.state.user) and user is not LOCAL:
        service.ward.audit(user.name, "sign_out", None)


@router.post("/session/activity")
async def note_activity(
    request: Request, response: Response, known: Known, user: Caller
) -> Session:
    """Say that someone is at the screen, which starts its idle time anew."""
    return _active(request, response, known, user)


@router.put("/session/pin")
async def set_pin(
    request: Request, response: Response, known: Known, user: Caller, body: NewPin
) -> Session:
    """Choose the PIN that unlocks. A proxy's user is locked until they have chosen their first."""
    if user.lock_after_s is None:
        raise HTTPException(409, "this sign-in never locks, so it needs no PIN")
    await known.token_cache.refresh()  # Another node may just have stored the first.
    is_first = user.by_proxy and not known.idle_lock.has_pin(user)
    if request.state.identity.locked and not is_first:
        raise HTTPException(423, LOCKED)
    await known.idle_lock.set_pin(user, body.pin.get_secret_value())
    return _active(request, response, known, user)


@router.post("/session/unlock")
async def unlock(
    request: Request, response: Response, service: Service, known: Known, user: Caller, body: Unlock
) -> Session:
    """After five wrong PINs in a row, there is one try a minute."""
    lock = known.idle_lock
    if request.state.identity.locked:
        if not lock.has_pin(user):
            raise HTTPException(409, "you have chosen no PIN yet")
        if wait_s := lock.wait_s(user):
            cause = f"too many PINs were wrong; try again in {wait_s} s"
            raise HTTPException(429, cause, {"Retry-After": str(wait_s)})
        is_right = lock.try_pin(user, body.pin.get_secret_value())
        service.ward.audit(user.name, "unlock" if is_right else "wrong_pin", None)
        if not is_right:
            raise HTTPException(403, "this PIN is wrong")
    return _active(request, response, known, user)


def _active(request: Request, response: Response, known: Identities, user: User) -> Session:
    known.note_activity(request, response, user)
    return _session(known, Identity(user, locks_in_s=user.lock_after_s))


def _session(known: Identities, identity: Identity) -> Session:
    user = identity.user
    if user is None:
        return Session(sign_in_needed=True, uses_tokens=known.required, refusal=identity.refusal)
    beds = None if user.beds is None else sorted(user.beds)
    return Session(
        sign_in_needed=False,
        uses_tokens=known.required,
        name=user.name,
        role=user.role,
        bed=beds[0] if beds and len(beds) == 1 else None,
        beds=beds,
        expires_at=user.expires_at,
        by_proxy=user.by_proxy,
        sign_out_url=known.proxy.sign_out_url if user.by_proxy else None,
        locked=identity.locked,
        locks_in_s=identity.locks_in_s,
        has_pin=known.idle_lock.has_pin(user),
    )
