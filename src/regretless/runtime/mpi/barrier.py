"""How ranks fail together, so that none is left waiting for one that will never come.

Before each collective call and each chunk of rounds, all ranks say what they are about to do. A
rank that has failed or is exiting says that instead, and then all learn why and raise. If the
others cannot come to the barrier, the failed rank ends the job by force.
"""

import atexit
import sys
import threading
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np

from regretless.base.errors import InputError, RegretlessError
from regretless.base.memory import as_expected
from regretless.runtime.mpi.wire import decoded, encoded
from regretless.runtime.mpi.world import Deadline, World, world

GRACE_SECONDS = 30.0
"""How long a failed rank waits for the others."""
_SECONDS_TO_SAY_GOODBYE = 2.0
_FAILED, _EXITING = "fail", "exit"
_EXPECTED = {"InputError": InputError, "RegretlessError": RegretlessError}


class RankError(RuntimeError):
    """Another rank raised an exception, or did not make the call that this one made.

    Its message holds that rank's traceback. Bad input is an `InputError` in every rank instead.

    Examples:
        >>> problem, ring = rl.least_squares(agents=4, rounds=20), rl.graphs.ring(4)
        >>> try:
        ...     result = rl.run(problem, ring, measures=[])
        ... except rl.RankError as error:
        ...     print(f"rank {rl.mpi_rank()} stops: {error}")
    """


class _Stopped(BaseException):
    """Carries another rank's failure past the handlers that are meant for this rank's own."""

    def __init__(self, error: Exception) -> None:
        self.error = error


class CheckedBarrier:
    def __init__(self, ranks: World) -> None:
        self._ranks = ranks
        self._interrupted = False

    def wait(self, *intent: Any) -> None:
        """Wait for all ranks, and stop if one of them does not have this intent."""
        if not self._unanimous(intent):
            raise _Stopped(_error_from(self._reports(("work", repr(intent), ""))))

    def _unanimous(self, intent: Any, failure: BaseException | None = None) -> bool:
        number = zlib.crc32(repr(intent).encode())
        deadline = None
        if failure is not None:
            deadline = Deadline(GRACE_SECONDS, partial(self._end_by_force, failure))
        most, negated_least = self._ranks.largest(np.array([number, -number]), deadline)
        return bool(most == -negated_least)

    def _reports(self, own: tuple[str, str, str]) -> list[tuple[str, str, str]]:
        return list(map(decoded, self._ranks.gather(encoded(own), everywhere=True)))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Enclose work that ends in all ranks, or raises in all."""
        try:
            yield
            self.wait("end")
        except _Stopped as stopped:
            raise stopped.error from None
        except KeyboardInterrupt:
            self._interrupted = True
            # It may have come in the middle of a collective call, so no other can be made.
            threading.Timer(_SECONDS_TO_SAY_GOODBYE, self._ranks.abort, [130]).start()
            raise
        except BaseException as error:
            if not self._interrupted and not self._unanimous(_FAILED, error):
                self._reports((_FAILED, *_described(error)))
            raise

    def leave(self) -> None:
        """Answer roll calls until all ranks are exiting, as MPI waits for that anyway."""
        if self._ranks.closed:
            return
        uncaught = getattr(sys, "last_value", None)
        report = (_EXITING, "", "") if uncaught is None else (_FAILED, *_described(uncaught))
        while not self._unanimous(_EXITING, uncaught):
            self._reports(report)

    def _end_by_force(self, error: BaseException) -> None:
        kind, text = _described(error)
        print(f"error in rank {self._ranks.rank}: {text}", file=sys.__stderr__, flush=True)
        self._ranks.abort(2 if kind in _EXPECTED else 1)


def _described(error: BaseException) -> tuple[str, str]:
    for name, kind in _EXPECTED.items():
        if isinstance(expected := as_expected(error), kind):
            return name, str(expected)
    return "", "".join(traceback.format_exception(error)).rstrip()


def _error_from(reports: list[tuple[str, str, str]]) -> Exception:
    for rank, (state, kind, text) in enumerate(reports):
        if state == _FAILED:
            return _EXPECTED[kind](text) if kind else RankError(f"rank {rank} failed:\n{text}")
    advice = "all ranks must make the same calls; put the others in `with without_mpi():`"
    for rank, (state, _, _) in enumerate(reports):
        if state == _EXITING:
            return RankError(f"rank {rank} has exited, but {advice}")
    other = next(rank for rank, report in enumerate(reports) if report != reports[0])
    return RankError(f"rank 0 is at {reports[0][1]}, rank {other} at {reports[other][1]}: {advice}")


@cache
def barrier() -> CheckedBarrier:
    call = CheckedBarrier(world())
    atexit.register(call.leave)
    return call
