"""Commands that run or reach the service."""

import json
import threading
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from wordloop.errors import Conflict, InputError
from wordloop_server.cli.terminal import (
    AsJson,
    DataDir,
    LocalNetwork,
    Peers,
    Port,
    report,
    tell,
    user,
)

DEFAULT_PORT = 8750
_SETTINGS: dict[str, type] = {
    **dict.fromkeys(("data-dir", "certificate", "key"), Path),
    **dict.fromkeys(("port", "device-port"), int),
    **dict.fromkeys(("name", "lsl-peer"), list),
    **dict.fromkeys(("lsl-network", "link"), bool),
    "host": str,
}
_KINDS: dict[type, str] = {
    Path: "a path in quotes",
    str: "text in quotes",
    int: "a whole number",
    list: "a list in square brackets",
    bool: "true or false",
}
DevicePort = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=65535,
        help="The port for devices and subscribers.",
        show_default="8751, or any free",
    ),
]


class Amplifier(StrEnum):
    ACTICHAMP = "actichamp"
    BIOSEMI = "biosemi"
    RDA = "rda"


def _announce(address: str, token: str, *, as_json: bool) -> str:
    link = f"{address}/?token={token}"
    print(json.dumps({"address": link}) if as_json else f"Open {link}", flush=True)
    tell("That address signs in once; `wordloop link` gives another. Ctrl+C stops wordloop.")
    return link


def demo(
    port: Port = DEFAULT_PORT,
    data_dir: DataDir = None,
    browser: Annotated[bool, typer.Option(help="Open the console.")] = True,
    headless: Annotated[
        bool, typer.Option("--headless", help="Run a short scripted visit, with no browser.")
    ] = False,
    amplifier: Annotated[
        Amplifier, typer.Option(help="The amplifier to imitate.")
    ] = Amplifier.ACTICHAMP,
    early_answers: Annotated[
        float,
        typer.Option(min=0, max=0.5, help="The share of correct answers that come within 1 s."),
    ] = 0.2,
    device_port: DevicePort = None,
    as_json: AsJson = False,
) -> None:
    """Run the service with a virtual amplifier, patient and stimulator."""
    import asyncio
    import webbrowser

    from wordloop_server.api.server import ServerOptions
    from wordloop_server.daemon.listener import Listener
    from wordloop_server.demo import run
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.accounts import DEMO_USER
    from wordloop_server.storage.store import Store

    store = Store(folders.DataDir(data_dir, "demo"))
    options = ServerOptions(Listener(port=0 if headless else port), 0 if headless else device_port)

    async def demonstrate() -> None:
        async with run.demonstrating(
            store, options, amplifier, early_answers, tell, for_a_browser=not headless
        ) as (
            running,
            connector,
        ):
            if headless:
                result = await run.run_script(running, connector)
                summary = (
                    f"{result['n_predictions']} predictions and {result['n_tracking_updates']} "
                    f"tracking updates, from simulated EEG. The session is in {result['session']}."
                )
                report(result, [summary], as_json=as_json)
                return
            token = store.accounts.issue("link", DEMO_USER.name)
            link = _announce(running.address, token, as_json=as_json)
            if browser:
                threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
            await running.stopping.wait()

    asyncio.run(demonstrate())


def _read_config(context: typer.Context, path: Path | None) -> None:
    """Its keys become the options' defaults, so a flag still wins."""
    if path is None:
        return
    import tomllib

    from wordloop_stimuli.text import decode_text

    try:
        told = tomllib.loads(decode_text(path, path.read_bytes()))
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML ({error}).") from None
    defaults = {}
    for key, value in told.items():
        if (kind := _SETTINGS.get(key)) is None:
            raise InputError(
                f"{path}: there is no setting {key}. There are: {', '.join(_SETTINGS)}."
            )
        if type(value) is not (str if kind is Path else kind):
            raise InputError(f"{path}: {key} must be {_KINDS[kind]}.")
        defaults[key.replace("-", "_")] = path.parent / str(value) if kind is Path else value
    context.default_map = defaults


def serve(
    config: Annotated[
        Path | None,
        typer.Option(
            help="A TOML file of these options.", exists=True, is_eager=True, callback=_read_config
        ),
    ] = None,
    port: Port = DEFAULT_PORT,
    data_dir: DataDir = None,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Beyond this PC it needs TLS.")
    ] = "127.0.0.1",
    certificate: Annotated[Path | None, typer.Option(help="A PEM file, for TLS.")] = None,
    key: Annotated[Path | None, typer.Option(help="The certificate's PEM key.")] = None,
    name: Annotated[list[str] | None, typer.Option(help="A name that browsers will use.")] = None,
    device_port: DevicePort = None,
    lsl_peer: Peers = None,
    lsl_network: LocalNetwork = False,
    link: Annotated[bool, typer.Option(help="Print an address that signs the owner in.")] = True,
    as_json: AsJson = False,
) -> None:
    """Run the service for a real amplifier."""
    import asyncio

    from wordloop_acquisition import lsl_config
    from wordloop_server.api.server import ServerOptions, serving
    from wordloop_server.daemon.listener import Listener
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.store import Store

    files = [str(path.resolve()) if path else None for path in (certificate, key)]
    options = ServerOptions(Listener(host, port, *files), device_port, name or ())
    store = Store(folders.DataDir(data_dir))
    lsl_config.widen(store.data.path, lsl_peer or [], local_network=lsl_network)

    async def run() -> None:
        async with serving(store, options) as running:
            if link:
                _announce(running.address, store.accounts.owner_link(), as_json=as_json)
            else:
                report(
                    {"address": running.address}, [f"Serving {running.address}"], as_json=as_json
                )
            await running.stopping.wait()

    asyncio.run(run())


def link(
    data_dir: DataDir = None,
    for_demo: Annotated[bool, typer.Option("--demo", help="Use the demo's data folder.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print a new one-time address for the running service."""
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.accounts import DEMO_USER
    from wordloop_server.storage.store import Store

    store = Store(folders.DataDir(data_dir, "demo" if for_demo else "data"))
    if not store.data.service_address.exists():
        raise Conflict(f"No service is running on {store.data.path}. Start one with `serve`.")
    if for_demo and DEMO_USER in store.accounts.users():
        token = store.accounts.issue("link", DEMO_USER.name)
    else:
        token = store.accounts.owner_link()
    address = f"{store.data.service_address.read_text('utf-8')}/?token={token}"
    report({"address": address}, [f"Open {address}"], as_json=as_json)


_STOPPINGS = {
    "stopped": "Stimulation is stopped on {}.",
    "not running": "No daemon is running on {}. The next one there starts stopped.",
    "unlatched": "No daemon is running on {}, and the Stop could not be stored there.",
    "unconfirmed": "The daemon on {} did NOT confirm the Stop. It may hang, or be another "
    "user's. Use the stimulator's own stop.",
}


def stop(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """Stop stimulation until a clinician releases it: in every daemon, or in that of --data-dir."""
    import asyncio
    import contextlib
    import sqlite3

    from wordloop_server.daemon.stopping import stop_gates
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.audit import Audit
    from wordloop_server.storage.database import Database

    by = user()
    gates = asyncio.run(
        stop_gates(folders.DataDir(data_dir, create=False), by, everywhere=data_dir is None)
    )
    for gate in gates:
        with contextlib.suppress(InputError, OSError, sqlite3.Error):  # the journal has it too
            if (database := folders.DataDir(gate.data_dir, create=False).database).exists():
                Audit(Database(database)).add(by, "stopped")
    lines = [_STOPPINGS[gate.result].format(gate.data_dir) for gate in gates]
    results = [gate.result for gate in gates]
    report({"reached_daemon": "stopped" in results}, lines, as_json=as_json)
    if "unconfirmed" in results:
        if as_json:
            tell("\n".join(lines))
        raise typer.Exit(1)
