"""Running one job behind another, to use the cores that the other's serial steps leave idle."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Generic, TypeVar

from .parallel import serial_blas
from .types import Progress

Result = TypeVar("Result")


class Background(Generic[Result]):
    """A job that starts at the first report of the job in front, and so after that one's checks.

    Its own reports are shown only once it is waited for. Make it with `in_background`.
    """

    def __init__(
        self,
        job: Callable[[Progress], Result],
        progress: Progress | None,
        pool: ThreadPoolExecutor | None,
    ) -> None:
        self._job, self._progress, self._pool = job, progress, pool
        self._future: Future[Result] | None = None
        self._shown = self.abandoned = False

    def report_in_front(self, stage: str, done: int, total: int) -> None:
        """The progress callback for the job in front."""
        if self._pool and not self._future:
            self._future = self._pool.submit(self._job, self._report)
        if self._progress:
            self._progress(stage, done, total)

    def result(self) -> Result:
        """Wait for the job, or do it here if it has not started."""
        self._shown = True
        return self._future.result() if self._future else self._job(self._report)

    def _report(self, stage: str, done: int, total: int) -> None:
        if self.abandoned:
            raise CancelledError
        if self._shown and self._progress:
            self._progress(stage, done, total)


@contextmanager
def in_background(
    job: Callable[[Progress], Result], progress: Progress | None, early: bool = True
) -> Iterator[Background[Result]]:
    """Yield `job(progress)` as a `Background`. It starts `early`, or else when it is waited for.

    If the block ends first, the job stops at its next report.
    """
    pool = ThreadPoolExecutor(1)
    background = Background(job, progress, pool if early else None)
    try:
        with serial_blas:  # or else one job's last bits would follow the other's timing
            yield background
    finally:
        background.abandoned = True
        pool.shutdown(wait=False)
