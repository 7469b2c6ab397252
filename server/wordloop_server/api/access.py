"""Who may do what."""

import time
from collections import defaultdict, deque
from typing import Annotated

from fastapi import Depends, HTTPException, Response
from fastapi.requests import HTTPConnection

from wordloop_server.storage.accounts import LIFETIMES, CredentialKind, User, UserRole
from wordloop_server.visit.service import Service

CSRF_HEADER = "x-wordloop"
"""A page of another site cannot add a header, so with a cookie this one must be present."""
_RANKS: list[UserRole] = ["researcher", "clinician", "administrator"]


async def the_service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


TheService = Annotated[Service, Depends(the_service)]


def cookie_name(connection: HTTPConnection, kind: CredentialKind) -> str:
    """Browsers share cookies between ports, so the name keeps two services apart."""
    return f"wordloop-{kind}-{connection.url.port}"


def set_cookie(
    connection: HTTPConnection, response: Response, kind: CredentialKind, token: str
) -> None:
    response.set_cookie(
        cookie_name(connection, kind),
        token,
        max_age=int(LIFETIMES[kind]),
        httponly=True,
        samesite="strict",
        secure=connection.url.scheme == "https",
    )


def token_of(connection: HTTPConnection, kind: CredentialKind) -> str:
    if header := connection.headers.get("authorization"):
        return header.removeprefix("Bearer ")
    token = connection.cookies.get(cookie_name(connection, kind), "")
    changes = connection.scope.get("method", "GET") not in ("GET", "HEAD")
    if token and changes and CSRF_HEADER not in connection.headers:
        raise HTTPException(403, f"With a cookie, send the header {CSRF_HEADER} too.")
    return token


def holder_of(connection: HTTPConnection, kind: CredentialKind) -> User | None:
    service: Service = connection.app.state.service
    return service.store.accounts.holder_of(kind, token_of(connection, kind))


def outranks(user: User, role: UserRole) -> bool:
    return _RANKS.index(user.role) >= _RANKS.index(role)


class Needs:
    """A dependency that admits a role and those above it, the patient's screen, or both."""

    def __init__(
        self, role: UserRole | None, *, screen: bool = False, without_storage: bool = False
    ) -> None:
        """With `without_storage`, it still admits known users when the database cannot be read."""
        self.role = role
        self.screen = screen
        self._without_storage = without_storage

    async def __call__(self, connection: HTTPConnection) -> User:
        accounts = (await the_service(connection)).store.accounts
        holder = accounts.last_known_holder if self._without_storage else accounts.holder_of
        user = holder("sign-in", token_of(connection, "sign-in"))
        pairer = holder("screen", token_of(connection, "screen"))
        if user and self.role and outranks(user, self.role):
            return user
        if pairer and self.screen:
            return User(name="the patient's screen", role="researcher")
        if not user:
            raise HTTPException(401, "Sign in first." if self.role else "Pair this screen first.")
        needed = f"the role {self.role}" if self.role else "a paired screen"
        raise HTTPException(403, f"This needs {needed}; {user.name} is a {user.role}.")


Reader = Annotated[User, Depends(Needs("researcher"))]
Clinician = Annotated[User, Depends(Needs("clinician"))]
Administrator = Annotated[User, Depends(Needs("administrator"))]
ReaderOrScreen = Annotated[User, Depends(Needs("researcher", screen=True))]
ClinicianOrScreen = Annotated[User, Depends(Needs("clinician", screen=True))]
Watcher = Annotated[User, Depends(Needs("researcher", without_storage=True))]
Stopper = Annotated[User, Depends(Needs("researcher", screen=True, without_storage=True))]
PairedScreen = Annotated[User, Depends(Needs(None, screen=True))]


class Throttle:
    """Allows a few guesses a minute for each key. A right guess is not counted."""

    def __init__(self, most: int, seconds: float = 60.0) -> None:
        self._most, self._seconds = most, seconds
        self._guesses: dict[str, deque[float]] = defaultdict(deque)

    def attempt(self, key: str) -> None:
        now = time.monotonic()
        for known, guesses in list(self._guesses.items()):
            while guesses and guesses[0] < now - self._seconds:
                guesses.popleft()
            if not guesses:
                del self._guesses[known]
        if len(self._guesses[key]) >= self._most:
            wait = round(self._guesses[key][0] + self._seconds - now) + 1
            raise HTTPException(
                429, f"Too many attempts. Wait {wait} s.", {"Retry-After": str(wait)}
            )
        self._guesses[key].append(now)

    def forgive(self, key: str) -> None:
        if self._guesses[key]:
            self._guesses[key].pop()
