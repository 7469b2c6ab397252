"""How to reach the running daemon. It imports little, so that Stop is quick."""

import contextlib
from typing import Literal

from pydantic import BaseModel
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from wordloop_server.storage.data_dir import DataDir


class DaemonAddress(BaseModel):
    """Stored in the data folder, readable by its owner only."""

    version: Literal[1] = 1
    port: int
    key: str
    pid: int


async def connect_to_daemon(data: DataDir) -> ClientConnection | None:
    with contextlib.suppress(OSError, WebSocketException, ValueError):
        address = DaemonAddress.model_validate_json(data.daemon_address.read_bytes())
        return await connect(
            f"ws://127.0.0.1:{address.port}/control",
            additional_headers={"Authorization": f"Bearer {address.key}"},
            proxy=None,
            max_size=None,
            open_timeout=3,
            close_timeout=1,
        )
    return None
