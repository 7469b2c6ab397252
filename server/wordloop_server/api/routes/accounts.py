"""Signing in, pairing the patient's screen, users and the audit log."""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from wordloop.errors import Conflict, InputError
from wordloop_server.api import access
from wordloop_server.api.access import Administrator, Clinician, PairedScreen, Reader, TheService
from wordloop_server.storage.accounts import User, UserRole, check_user_name

router = APIRouter(prefix="/api", tags=["access"])
Secret = Annotated[str, Field(max_length=256)]


class SignIn(BaseModel):
    """A name and password, or the token of a one-time link."""

    name: Secret = ""
    password: Secret = ""
    link: Secret = ""


class SignedIn(BaseModel):
    user: User
    token: str = Field(description="For the header `Authorization: Bearer`.")


class PairingCode(BaseModel):
    code: Secret


class Token(BaseModel):
    token: str


class NewUser(BaseModel):
    name: Secret
    role: UserRole
    password: Secret


class NewPassword(BaseModel):
    password: Secret


class OwnPassword(NewPassword):
    current: Secret


class NewRole(BaseModel):
    role: UserRole


@contextlib.contextmanager
def _guessing(request: Request, name: str) -> Iterator[None]:
    """Count an attempt at a password or code as a failure, unless the body succeeds."""
    address, state = request.client.host if request.client else "", request.app.state
    throttles = [(state.guesses_by_address, address), (state.guesses_by_name, name.casefold())]
    for throttle, key in throttles:
        throttle.attempt(key)
    yield
    for throttle, key in throttles:
        throttle.forgive(key)


class PairingOffer(PairingCode):
    address: str | None = Field(description="The screen's, if other devices can reach this one.")


@router.post("/sign-in")
async def sign_in(
    body: SignIn, request: Request, response: Response, service: TheService
) -> SignedIn:
    accounts = service.store.accounts
    with _guessing(request, body.name):
        if body.link:
            user = accounts.redeem("link", body.link)
        else:
            user = await asyncio.to_thread(accounts.check_password, body.name, body.password)
        if user is None:
            raise HTTPException(401, "That name, password or link is not right.")
    service.store.audit.add(user.name, "signed in")
    token = accounts.issue("sign-in", user.name)
    access.set_cookie(request, response, "sign-in", token)
    return SignedIn(user=user, token=token)


@router.post("/sign-out", status_code=204)
async def sign_out(request: Request, response: Response, service: TheService, _: Reader) -> None:
    service.store.accounts.revoke(access.token_of(request, "sign-in"))
    response.delete_cookie(access.cookie_name(request, "sign-in"))


@router.get("/me")
async def who_am_i(user: Reader) -> User:
    return user


@router.put("/me/password", status_code=204)
async def change_own_password(
    body: OwnPassword, request: Request, service: TheService, user: Reader
) -> None:
    """Change your own password. This signs you out everywhere."""
    accounts = service.store.accounts
    with _guessing(request, user.name):
        if not await asyncio.to_thread(accounts.check_password, user.name, body.current):
            raise InputError("That is not your current password, so nothing was changed.")
    await asyncio.to_thread(accounts.set_password, user.name, body.password)
    service.store.audit.add(user.name, "set a password", user.name)


@router.post("/screen/code")
async def make_pairing_code(service: TheService, user: Clinician) -> PairingOffer:
    """Make a six-digit code that is valid once, for five minutes. It replaces any earlier code."""
    code, address = service.store.accounts.issue("pairing code", user.name), service.network_address
    return PairingOffer(code=code, address=address and f"{address}/screen")


@router.post("/screen/pair")
async def pair_screen(
    body: PairingCode, request: Request, response: Response, service: TheService
) -> Token:
    """The token can show stimuli and nothing else. Pairing a screen unpairs the one before."""
    accounts = service.store.accounts
    with _guessing(request, "/pairing"):
        if (user := accounts.redeem("pairing code", body.code.replace(" ", ""))) is None:
            raise HTTPException(401, "That code is not right, or is too old. Ask for a new one.")
    accounts.unpair_screens()
    service.store.audit.add(user.name, "paired a screen")
    token = accounts.issue("screen", user.name)
    access.set_cookie(request, response, "screen", token)
    return Token(token=token)


@router.get("/screen", status_code=204)
async def check_pairing(_: PairedScreen) -> None:
    """Lets a screen ask whether it is still paired."""


@router.get("/users")
async def list_users(service: TheService, _: Administrator) -> list[User]:
    return service.store.accounts.users()


@router.post("/users", status_code=201)
async def add_user(body: NewUser, service: TheService, by: Administrator) -> User:
    user = User(name=check_user_name(body.name), role=body.role)
    await asyncio.to_thread(service.store.accounts.add, user, body.password)
    service.store.audit.add(by.name, "added a user", f"{user.name} as {user.role}")
    return user


@router.put("/users/{name}/password", status_code=204)
async def set_password(
    name: str, body: NewPassword, service: TheService, by: Administrator
) -> None:
    await asyncio.to_thread(service.store.accounts.set_password, name, body.password)
    service.store.audit.add(by.name, "set a password", name)


@router.put("/users/{name}/role", status_code=204)
async def set_role(name: str, body: NewRole, service: TheService, by: Administrator) -> None:
    """Change a user's role. This signs that user out everywhere."""
    if name.casefold() == by.name.casefold():
        raise Conflict("You cannot change your own role. Ask another administrator.")
    service.store.accounts.set_role(name, body.role)
    service.store.audit.add(by.name, "set a role", f"{name} as {body.role}")


@router.delete("/users/{name}", status_code=204)
async def remove_user(name: str, service: TheService, by: Administrator) -> None:
    if name.casefold() == by.name.casefold():
        raise Conflict("You cannot remove your own account. Ask another administrator.")
    service.store.accounts.remove(name)
    service.store.audit.add(by.name, "deleted a user", name)
