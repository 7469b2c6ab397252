"""Reconnects to the amplifier and its marker stream whenever either disappears."""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any

from wordloop_acquisition import discovery
from wordloop_acquisition.errors import AcquisitionError, StreamLost, StreamNotFound
from wordloop_acquisition.inlets import MarkerInlet
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.source import Source, open_inlets
from wordloop_server.daemon.acquisition import Acquisition

_GLANCE_SECONDS = 0.15
_SEARCH_PAUSE = 2.0
_STUCK_SECONDS = 30.0
"""A silent stream that is still listed may only be paused, so its connection is kept this long."""


class Reconnection:
    def __init__(self, acquisition: Acquisition, notice: Callable[[str], None]) -> None:
        self._acquisition, self._notice = acquisition, notice
        self._opening_markers = asyncio.Lock()

    async def run(self) -> None:
        async def repeat(
            step: Callable[[Source, SourceChoice], Awaitable[None]], pause: float
        ) -> None:
            while True:
                source, status = self._acquisition.source, self._acquisition.amplifier_status()
                try:
                    with contextlib.suppress(StreamNotFound, StreamLost):
                        if source and status:
                            await step(source, status.choice)
                except Exception as error:  # one failure must not end the search for good
                    if not isinstance(error, AcquisitionError):
                        logging.getLogger(__name__).exception("Reconnecting failed")
                    self._notice(str(error))
                    await asyncio.sleep(5)
                await asyncio.sleep(pause)

        await asyncio.gather(
            repeat(self._find_signal, 0.25),
            repeat(self._glance_for_markers, 0.03),
            repeat(self._search_for_markers, _SEARCH_PAUSE),
        )

    async def _find_signal(self, source: Source, choice: SourceChoice) -> None:
        if source.uid and not source.lost and source.silence < _STUCK_SECONDS:
            return
        if source.uid and source.silence < _STUCK_SECONDS:
            found = await asyncio.to_thread(discovery.search)
            if discovery.choose(found, choice.stream, choice.source_id).uid() == source.uid:
                return
        inlets = await asyncio.to_thread(open_inlets, replace(choice, markers=None))
        is_new = inlets.signal.uid != source.uid

        def resume() -> None:
            if not source.flowing:  # the old connection may have come back meanwhile
                source.resume(inlets.signal)

        await asyncio.wrap_future(self._acquisition.call(resume))
        if is_new:
            self._notice(f"The stream {source.name!r} is back.")

    async def _glance_for_markers(self, source: Source, choice: SourceChoice) -> None:
        """Some programs open their outlet only a second before a block's first picture."""
        if choice.markers and source.markers is None:
            found = await asyncio.to_thread(discovery.glance, choice.markers, _GLANCE_SECONDS)
            await self._take_markers(source, found, choice.markers)

    async def _search_for_markers(self, source: Source, choice: SourceChoice) -> None:
        """This also finds a stream on another PC, and one whose sender lost power and is back."""
        if choice.markers:
            await self._take_markers(
                source, await asyncio.to_thread(discovery.search), choice.markers
            )

    async def _take_markers(self, source: Source, found: list[Any], name: str) -> None:
        async with self._opening_markers:
            if source.markers and source.markers.uid in [info.uid() for info in found]:
                return
            info = discovery.choose(found, name)
            source.markers = await asyncio.to_thread(MarkerInlet, info, source.layout)
            self._notice(f"The stream {name!r} is back.")
