"""A loopback TCP relay in front of a test's server, which can lose data and cut connections."""

import asyncio
import threading
from contextlib import contextmanager, suppress


class Relay:
    def __init__(self, target_port):
        self.heard = bytearray()
        """The start of what clients sent, decrypted."""
        self.swallowing = False
        """While set, data is taken and never passed on."""
        self._target_port = target_port
        self._writers = []

    def cut(self):
        async def cut():
            for writer in self._writers:
                writer.transport.abort()
            self.swallowing = False

        asyncio.run_coroutine_threadsafe(cut(), self._loop).result()

    async def _serve(self, tls, started):
        self._loop, self._stop = asyncio.get_running_loop(), asyncio.Event()
        async with await asyncio.start_server(self._join, "127.0.0.1", 0, ssl=tls) as server:
            self.port = server.sockets[0].getsockname()[1]
            self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
            started.set()
            await self._stop.wait()

    async def _join(self, reader, writer):
        self._writers.append(writer)
        with suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._target_port)
            self._writers.append(far_writer)
            await asyncio.gather(
                self._copy(reader, far_writer, self.heard),
                self._copy(far_reader, writer, bytearray()),
            )
        writer.close()

    async def _copy(self, reader, writer, record):
        with suppress(OSError):
            while data := await reader.read(65536):
                record += data[: max(0, 65536 - len(record))]
                if not self.swallowing:
                    writer.write(data)
                    await writer.drain()
        writer.close()


@contextmanager
def relay_to(port, tls=None):
    relay, started = Relay(port), threading.Event()
    thread = threading.Thread(target=lambda: asyncio.run(relay._serve(tls, started)))
    thread.start()
    started.wait(30)
    try:
        yield relay
    finally:
        relay.cut()
        relay._loop.call_soon_threadsafe(relay._stop.set)
        thread.join()
