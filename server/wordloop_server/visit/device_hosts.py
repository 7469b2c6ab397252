"""Keeps a driver running for each registered device that does not connect by itself."""

import asyncio
import contextlib
import threading
from collections.abc import Callable

from wordloop_server.children import start_child
from wordloop_server.devices import host
from wordloop_server.storage.devices import CUE, EXTERNAL, Device
from wordloop_server.storage.store import Store
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.neuromodulation.driver import Driver, load_driver

_RETRY_SECONDS = 3.0


class DeviceHosts:
    def __init__(self, store: Store, cue: Driver, notice: Callable[[str], None]) -> None:
        self._store, self._cue, self._notice = store, cue, notice
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self.faults: dict[str, str] = {}
        """The last error that each driver reported."""

    def start(self, device: Device) -> None:
        if device.driver == EXTERNAL:
            return
        if device.driver == "serial":  # an earlier release may have stored what is now refused
            try:
                load_driver(device.driver, device.options)
            except StimulusError as error:
                self._report(device.name, f"{device.name} cannot be used. {error}")
                return
        hosting = host.Hosting(
            token=self._store.devices.new_token(device.name),
            daemon_address=self._store.data.daemon_address,
            **device.model_dump(),
        )
        run = self._run_cue if device.driver == CUE else self._run_process
        self._tasks[device.name] = asyncio.create_task(run(hosting))

    async def stop(self, name: str) -> None:
        self.faults.pop(name, None)
        if task := self._tasks.pop(name, None):
            task.cancel()
            await asyncio.wait([task])

    async def close(self) -> None:
        await asyncio.gather(*map(self.stop, list(self._tasks)))

    def _report(self, name: str, message: str) -> None:
        if self.faults.get(name) != message:
            self.faults[name] = message
            self._notice(message)

    async def _run_cue(self, hosting: host.Hosting) -> None:
        ended, loop = threading.Event(), asyncio.get_running_loop()

        def report(message: str) -> None:
            loop.call_soon_threadsafe(self._report, hosting.name, message)

        try:
            await asyncio.to_thread(host.keep_serving, hosting, self._cue, ended, report)
        finally:
            ended.set()

    async def _run_process(self, hosting: host.Hosting) -> None:
        while True:
            process, explained = await start_child(host.__name__), False
            assert process.stdin is not None
            assert process.stdout is not None
            try:
                process.stdin.write(hosting.model_dump_json().encode() + b"\n")
                async for line in process.stdout:
                    self._report(hosting.name, line.decode(errors="replace").strip())
                    explained = True
            finally:
                process.stdin.close()  # asks it to finish its pulse and go
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(5):
                        await process.wait()
                if process.returncode is None:
                    process.kill()
                    await process.wait()
            if not explained:
                self._report(
                    hosting.name,
                    f"The driver of {hosting.name} ended with the code {process.returncode}. "
                    "It is being started again.",
                )
            await asyncio.sleep(_RETRY_SECONDS)
