"""Who may do what, against a real `wordloop serve`."""

import contextlib
import json
import re
import ssl
import subprocess

import httpx
import pytest
import trustme
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.support.processes import WORDLOOP, Served, serving, started, wordloop, wordloop_json
from wordloop_server.api.app import create_app

pytestmark = pytest.mark.slow
PASSWORD = "a long enough password"
ROLES = ["researcher", "clinician", "administrator"]
PUBLIC = {
    "GET /",
    "GET /screen",
    "GET /static/{name:path}",
    "GET /static/shared.js",
    "POST /api/sign-in",
    "POST /api/screen/pair",
}
SCREEN_ONLY = {"GET /api/screen", "WS /api/screen/link"}
OF_ONESELF = {"POST /api/sign-out", "PUT /api/me/password"}
SCREEN_TOO = re.compile(r"GET /api/(cues.*|images.*|.*/sound)|POST /api/stimulation/stop")
ADMINISTRATION = re.compile(
    r"\w+ /api/(users|audit|backup).*|(POST|DELETE) /api/(devices|protocols|studies).*"
    r"|DELETE /api/patients/{code}|POST /api/courses/{course}/unblind"
)


def admitted(route):
    """The policy, stated apart from the code that enforces it."""
    if route in SCREEN_ONLY:
        return {"screen"}
    if route == "GET /metrics":
        return {"device", *ROLES}
    if route == "POST /api/session/story/answer":
        return {"screen", *ROLES[1:]}
    if SCREEN_TOO.fullmatch(route):
        return {"screen", *ROLES}
    if ADMINISTRATION.fullmatch(route):
        return {"administrator"}
    reads = route.startswith(("GET", "WS")) or route in OF_ONESELF
    return set(ROLES if reads else ROLES[1:])


def routes_of(router):
    for route in router.routes:
        if included := getattr(route, "original_router", None):
            yield from routes_of(included)
        else:
            yield from (
                f"{method} {route.path}" for method in getattr(route, "methods", None) or ["WS"]
            )


ROUTES = sorted(routes_of(create_app(None, [])))


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving("serve", tmp_path_factory.mktemp("access")) as running:
        for role in ROLES:
            running.call("POST", "/users", {"name": role, "role": role, "password": PASSWORD})
        yield running


@pytest.fixture
def stranger(served):
    with httpx.Client(base_url=served.address, trust_env=False, timeout=30) as client:
        yield client


def sign_in(client, name, password=PASSWORD):
    return client.post("/api/sign-in", json={"name": name, "password": password})


@pytest.fixture(scope="module")
def tokens(served):
    found = {role: sign_in(served.http, role).json()["token"] for role in ROLES}
    found["screen"] = served.call("POST", "/screen/pair", served.call("POST", "/screen/code"))[
        "token"
    ]
    found["device"] = served.call("POST", "/devices", {"name": "box"})["token"]
    served.http.cookies.clear()
    return found | {"nobody": None, "guess": "x" * 43}


def status_of(client, route, token, **headers):
    method, path = re.sub(r"{.*?}", "1", route).split()
    headers |= {"Authorization": f"Bearer {token}"} if token else {}
    if method != "WS":
        return client.request(method, path, headers=headers).status_code
    try:
        with connect(
            f"ws://{client.base_url.netloc.decode()}{path}", additional_headers=headers, proxy=None
        ):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def test_every_route_admits_its_roles_and_no_others(tokens, stranger):
    assert len(ROUTES) > 55
    assert set(ROUTES) >= PUBLIC | SCREEN_ONLY
    for route in sorted(set(ROUTES) - PUBLIC):
        for who, token in tokens.items():
            if route != "POST /api/sign-out" or who not in ROLES:
                status = status_of(stranger, route, token)
                assert (status not in (401, 403)) == (who in admitted(route)), (route, who, status)
                assert status < 500


def test_every_route_checks_origin_and_host(tokens, stranger):
    for route in ROUTES:
        token = tokens["screen" if route in SCREEN_ONLY else "administrator"]
        assert status_of(stranger, route, token, Origin="http://127.0.0.1:1") == 403, route
        if not route.startswith("WS"):
            assert status_of(stranger, route, token, Host="elsewhere.invalid") == 403, route


def test_a_cookie_changes_nothing_without_the_header(stranger):
    cookie = sign_in(stranger, "administrator").headers["set-cookie"].lower()
    assert "httponly" in cookie
    assert "samesite=strict" in cookie
    for route in set(ROUTES) - PUBLIC:
        if not route.startswith(("GET", "WS")):
            assert status_of(stranger, route, None) == 403, route
    assert stranger.post("/api/sign-out", headers={"X-Wordloop": "1"}).status_code == 204
    assert stranger.get("/api/me").status_code == 401


def test_a_link_and_a_pairing_code_work_once(served, stranger):
    link = wordloop_json("link", "--data-dir", served.data_dir)["address"]
    assert [stranger.get(link).headers["location"] for _ in range(2)] == ["/", "/?used"]
    assert stranger.get("/api/me").json() == {"name": "owner", "role": "administrator"}
    code = served.call("POST", "/screen/code")
    assert [stranger.post("/api/screen/pair", json=code).status_code for _ in range(2)] == [
        200,
        401,
    ]


def test_guessing_is_slowed_and_no_secret_is_stored(served, stranger, tokens):
    served.call("POST", "/users", {"name": "target", "role": "clinician", "password": PASSWORD})
    assert [sign_in(stranger, "target", "wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    assert sign_in(stranger, "TARGET").status_code == 429
    assert sign_in(stranger, "owner", "").status_code == 401
    stored = (served.data_dir / "wordloop.sqlite").read_bytes()
    assert b"$argon2id$" in stored
    assert not any(
        secret.encode() in stored for secret in (PASSWORD, tokens["device"], tokens["clinician"])
    )


def test_ones_own_password_needs_the_old_one_and_a_new_role_ends_a_sign_in(served, stranger):
    served.call("POST", "/users", {"name": "Mover", "role": "clinician", "password": PASSWORD})
    change, new = {"X-Wordloop": "1"}, "another long password"

    def set_own(current):
        body = {"current": current, "password": new}
        return stranger.put("/api/me/password", json=body, headers=change).status_code

    sign_in(stranger, "Mover")
    assert [set_own("wrong"), set_own(PASSWORD), set_own(new)] == [422, 204, 401]
    assert sign_in(stranger, "Mover").status_code == 401
    sign_in(stranger, "Mover", new)
    served.call("PUT", "/users/mover/role", {"role": "researcher"})
    assert stranger.get("/api/me").status_code == 401
    assert sign_in(stranger, "Mover", new).json()["user"]["role"] == "researcher"
    assert [set_own("wrong") for _ in range(4)] == [422] * 3 + [429]
    served.call("PUT", "/users/owner/role", {"role": "researcher"}, 409)


def test_removing_a_user_or_device_cuts_its_open_socket(served, stranger):
    served.call("POST", "/users", {"name": "leaver", "role": "clinician", "password": PASSWORD})
    sockets = {
        "/users/leaver": (f"{served.sockets}/api/events", sign_in(stranger, "leaver").json()),
        "/devices/old": (
            f"ws://127.0.0.1:{served.state['subscriber_port']}/predictions",
            served.call("POST", "/devices", {"name": "old"}),
        ),
    }
    for path, (address, answer) in sockets.items():
        headers = {"Authorization": f"Bearer {answer['token']}"}
        with connect(address, additional_headers=headers, proxy=None) as link:
            served.call("DELETE", path)
            with pytest.raises(ConnectionClosed):
                [link.recv(10) for _ in range(100)]
        with pytest.raises(InvalidStatus):
            connect(address, additional_headers=headers, proxy=None).__enter__()
    logged = [(line["user"], line["action"], line["subject"]) for line in served.get("/audit")[:2]]
    assert logged == [("owner", "deleted a device", "old"), ("owner", "deleted a user", "leaver")]


def test_the_daemon_takes_only_a_devices_own_token_and_name(served, tokens):
    address = f"ws://127.0.0.1:{served.state['subscriber_port']}/device?token="
    for who in ("administrator", "screen", "guess"):
        with pytest.raises(InvalidStatus, match="401"):
            connect(address + tokens[who], proxy=None).__enter__()
    for hello, fault in (
        ('"version": 1, "device": "other"', "another device's"),
        ('"version": 2, "device": "box"', "Not protocol version 1"),
    ):
        with connect(address + tokens["device"], proxy=None) as link:
            link.send(f'{{"type": "hello", {hello}, "settings": []}}')
            with pytest.raises(ConnectionClosed, match=fault):
                link.recv(10)


def test_openapi_describes_the_routes(served):
    paths = served.http.get("/openapi.json").json()["paths"]
    described = {
        f"{method.upper()} {path}" for path, methods in paths.items() for method in methods
    }
    assert described == {route for route in ROUTES if re.match("(?!WS).* /(api/|metrics)", route)}


def test_beyond_loopback_needs_tls_and_tls_serves_both_ports(tmp_path):
    refused = wordloop("serve", "--host", "192.0.2.1", "--data-dir", tmp_path, code=2)
    assert "needs TLS" in refused.stderr
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "tls.pem"
    )
    with serving(
        "serve", tmp_path, "--certificate", tmp_path / "tls.pem", verify=trusting
    ) as secure:
        assert secure.address.startswith("https://")
        assert secure.call("POST", "/screen/code")["address"] is None
        token = secure.call("POST", "/devices", {"name": "box"})["token"]
        address = f"wss://127.0.0.1:{secure.state['subscriber_port']}/predictions?token={token}"
        with connect(address, ssl=trusting, proxy=None) as link:
            assert link.ping().wait(10)


def test_pairing_gives_the_address_by_which_other_devices_reach_the_service(tmp_path):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trusting)
    certificate = authority.issue_cert("127.0.0.1", "eeg-pc.test")
    certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "tls.pem")
    options = ["--host", "0.0.0.0", "--name", "eeg-pc.test", "--certificate", tmp_path / "tls.pem"]
    command = [*WORDLOOP, "serve", "--data-dir", tmp_path, "--port", 0, "--device-port", 0]
    with started(*command, *options, "--json", stdout=subprocess.PIPE) as process:
        link = json.loads(process.stdout.readline())["address"]
        served = Served(process, tmp_path, trusting, link.replace("eeg-pc.test", "127.0.0.1"))
        with contextlib.closing(served.http):
            address = served.call("POST", "/screen/code")["address"]
            assert address == link.replace(link[link.index("/?") :], "/screen")
            named = served.http.get("/screen", headers={"Host": address.split("/")[2]})
            assert named.status_code == 200
