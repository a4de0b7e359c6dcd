"""A TCP proxy on loopback that makes a link long or narrow, for benchmarks and tests of nodes."""

import queue
import socket
import threading
import time
from contextlib import suppress

_PIECES_IN_FLIGHT = 64


class SlowLink:
    """Each direction delays by half the `round_trip`, and carries `bits_a_second`."""

    def __init__(self, target: tuple[str, int], round_trip: float, bits_a_second: float) -> None:
        self._target, self._delay, self._rate = target, round_trip / 2, bits_a_second / 8
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self._sockets = [self._server]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                near = self._server.accept()[0]
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                self._sockets += [near, far]
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    pieces: queue.Queue[tuple[float, bytes]] = queue.Queue(_PIECES_IN_FLIGHT)
                    threading.Thread(target=self._read, args=(source, pieces), daemon=True).start()
                    threading.Thread(target=self._write, args=(sink, pieces), daemon=True).start()

    def _read(self, source: socket.socket, pieces: "queue.Queue[tuple[float, bytes]]") -> None:
        free_at = 0.0
        with suppress(OSError):
            while piece := source.recv(2**16):
                free_at = max(free_at, time.monotonic()) + len(piece) / self._rate
                pieces.put((free_at + self._delay, piece))
        pieces.put((0.0, b""))

    def _write(self, sink: socket.socket, pieces: "queue.Queue[tuple[float, bytes]]") -> None:
        with suppress(OSError):
            while (item := pieces.get())[1]:
                time.sleep(max(item[0] - time.monotonic(), 0))
                sink.sendall(item[1])
            sink.shutdown(socket.SHUT_WR)

    def close(self) -> None:
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
