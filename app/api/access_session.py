"""Signing a browser in and out."""

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, SecretStr
from starlette.requests import HTTPConnection

from app.access.origins import Origins
from app.access.roles import Role, User
from app.access.tokens import browser_key
from app.api.context import Body, Service

router = APIRouter(prefix="/v1", tags=["session"])

CHALLENGE = {"WWW-Authenticate": 'Bearer realm="Ictal"'}
_COOKIE_S = 400 * 86_400
"""The longest that browsers keep a cookie. Each `GET /v1/session` starts it anew."""


class SignIn(Body):
    token: SecretStr


class Session(BaseModel, use_attribute_docstrings=True):
    sign_in_needed: bool
    """The service asks for a token, and this request had no valid one."""
    uses_tokens: bool
    """If not, everyone on the service's machine is the administrator `local`."""
    name: str | None
    role: Role | None
    bed: str | None
    """The only bed that a device may feed."""


@router.get("/session")
async def get_session(request: Request, response: Response, service: Service) -> Session:
    """Who is asking. Ask it when a socket closes, since a browser is not told why."""
    user: User | None = request.state.user
    if user and user.digest and (key := cookie_key(request)) and not bearer_key(request):
        _set_cookie(request, response, key, _COOKIE_S)
    return _session(user, service.token_cache.locked)


@router.post("/session")
async def sign_in(request: Request, response: Response, service: Service, body: SignIn) -> Session:
    """Exchange a token for a cookie, which holds until sign-out or until the token is revoked."""
    key = browser_key(body.token.get_secret_value().strip())
    user = await service.token_cache.find(key)
    if user is None:
        raise HTTPException(401, "this token is unknown or revoked; ask for a new one", CHALLENGE)
    if user.role is Role.DEVICE:
        raise HTTPException(403, "this token is a device's; sign in with a person's or a screen's")
    if user.digest:
        _set_cookie(request, response, key, _COOKIE_S)
        service.ward.audit(user.name, "sign_in", None)
    return _session(user, service.token_cache.locked)


@router.delete("/session", status_code=204)
async def sign_out(request: Request, response: Response, service: Service) -> None:
    """Remove this browser's cookie."""
    _set_cookie(request, response, "", 0)
    if (user := request.state.user) and user.digest:
        service.ward.audit(user.name, "sign_out", None)


def bearer_key(connection: HTTPConnection) -> str | None:
    """Other schemes are left to the proxy that asked for them."""
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    return browser_key(token.strip()) if scheme.lower() == "bearer" else None


def cookie_key(connection: HTTPConnection) -> str | None:
    return connection.cookies.get(_cookie_name(connection))


def _cookie_name(connection: HTTPConnection) -> str:
    """Cookies know no ports, and a sign-in to one service must not undo that to its neighbour."""
    port = connection.headers.get("host", "").rpartition(":")[2]
    return f"ictal-{port}" if port.isdecimal() else "ictal"


def _set_cookie(request: Request, response: Response, key: str, max_age_s: int) -> None:
    origins: Origins = request.app.state.origins
    secure = request.scope["scheme"] == "https" or origins.is_https(request.headers)
    response.set_cookie(
        _cookie_name(request), key, max_age_s, secure=secure, httponly=True, samesite="strict"
    )


def _session(user: User | None, locked: bool) -> Session:
    if user is None:
        return Session(sign_in_needed=True, uses_tokens=locked, name=None, role=None, bed=None)
    return Session(
        sign_in_needed=False, uses_tokens=locked, name=user.name, role=user.role, bed=user.bed
    )
