"""Receives the predictions of a running wordloop."""

import contextlib
import ssl
from collections.abc import Iterator
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel

from wordloop.errors import InputError

DEFAULT_PORT = 8751


class LivePrediction(BaseModel):
    """One picture's prediction. It is not a permit: never stimulate because of it.

    Attributes
    ----------
    version : int
        The version of this message, which is 1.
    trial : int
        The picture's number in the session.
    p_correct : float or None
        The probability that the picture will be named correctly, or None if it was withheld.
    reason : str or None
        Why it was withheld, such as "artefact".
    validated : bool
        Whether the model was validated.
    onset_time : float
        When the picture appeared, in seconds on the LSL clock.
    decision_time : float or None
        The LSL time stamp of the last sample that was used.
    early_speech : bool
        Whether the patient began to speak before the decision.
    simulated : bool
        Whether the EEG came from the virtual patient.
    """

    version: Literal[1] = 1
    trial: int
    p_correct: float | None
    reason: str | None
    validated: bool
    onset_time: float
    decision_time: float | None
    early_speech: bool
    simulated: bool


class Subscription:
    """An open connection to the daemon, from `subscribe`.

    Iterating over it yields each `LivePrediction` until the daemon exits. If the connection breaks
    instead, `ConnectionError` is raised. Use it in a ``with`` block, or call `close`.
    """

    def __init__(self, address: str, token: str | None, tls: ssl.SSLContext | None) -> None:
        from websockets.exceptions import InvalidStatus, InvalidURI, WebSocketException
        from websockets.sync.client import connect

        self._open = contextlib.ExitStack()
        try:
            parts = urlsplit(address)
            parts = parts._replace(path=parts.path.rstrip("/") or "/predictions")
            self._place = parts._replace(query="").geturl()  # the query may hold the token
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            self._link = self._open.enter_context(
                # With no limit to the queue, a slow reader is not taken for a dead one.
                connect(
                    parts.geturl(), additional_headers=headers, proxy=None, ssl=tls, max_queue=None
                )
            )
        except (InvalidURI, ValueError):
            raise InputError(
                f"Give an address such as ws://127.0.0.1:{DEFAULT_PORT}, or wss:// for TLS."
            ) from None
        except InvalidStatus as error:
            answer = bytes(error.response.body).decode(errors="replace").strip()[:200]
            raise InputError(f"{self._place} refused the connection. {answer}") from None
        except (OSError, WebSocketException) as error:
            raise ConnectionError(
                f"No wordloop answers at {self._place} ({error}). Check that it is running, and "
                "which port its Settings page shows."
            ) from None

    def __repr__(self) -> str:
        return f"<Subscription | {self._place}, {self._link.state.name.lower()}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[LivePrediction]:
        with contextlib.suppress(EOFError):
            while True:
                yield self.receive()

    def receive(self, timeout: float | None = None) -> LivePrediction:
        """Wait for the next prediction.

        Parameters
        ----------
        timeout : float, optional
            Seconds to wait at most.

        Returns
        -------
        LivePrediction

        Raises
        ------
        TimeoutError
            If none came in time.
        EOFError
            If the daemon has exited, or `close` was called.
        ConnectionError
            If the connection broke, in which case predictions may have been missed.
        """
        from websockets.exceptions import ConnectionClosedError, ConnectionClosedOK

        try:
            return LivePrediction.model_validate_json(self._link.recv(timeout))
        except ConnectionClosedOK:
            raise EOFError(f"The connection to {self._place} has ended.") from None
        except ConnectionClosedError:
            raise ConnectionError(
                f"The connection to {self._place} broke. Subscribe again."
            ) from None

    def close(self) -> None:
        """Close the connection."""
        self._open.close()


def subscribe(
    address: str = f"ws://127.0.0.1:{DEFAULT_PORT}",
    *,
    token: str | None = None,
    tls: ssl.SSLContext | None = None,
) -> Subscription:
    """Connect to a running wordloop, to receive each prediction as it is made.

    Parameters
    ----------
    address : str
        The daemon's WebSocket. ``wordloop naming live`` prints one that includes its token.
    token : str, optional
        A device's token, which an administrator makes under Settings.
    tls : ssl.SSLContext, optional
        For a ``wss://`` address whose certificate this machine does not trust by default.

    Returns
    -------
    Subscription

    Raises
    ------
    wordloop.InputError
        If the address or the token is refused.
    ConnectionError
        If nothing answers.
    """
    return Subscription(address, token, tls)
