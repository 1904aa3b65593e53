"""Work on a Dask cluster. Dask reruns the jobs of a lost worker on the others."""

import pkgutil
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, Self

from eolopt.core import progress
from eolopt.core.errors import ScenarioError, SolverError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30
"""How long to wait for a cluster that has no worker."""
_POLL_SECONDS = 0.5
_VERSION = "eolopt:__version__"


def _require_version(own: str, theirs: object, worker: str) -> None:
    if theirs != own:
        found = f"runs eolopt {theirs}" if isinstance(theirs, str) else "has no eolopt"
        raise SolverError(f"{worker} {found}, and this is {own}, so their answers could differ. Install {own} on it.")


def _in_this_version(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function on a worker, after checking its version: it may have joined since the others were asked."""
    _require_version(version, pkgutil.resolve_name(_VERSION), "A Dask worker")
    return function(*arguments)


class Cluster:
    """A connection to a Dask scheduler. As a context, it closes itself and turns Dask's errors into SolverError."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ScenarioError("scheduler: this needs Dask. Install eolopt with its `dask` extra.") from None
        self._dask = distributed
        self._address = address
        self._version = pkgutil.resolve_name(_VERSION)
        self._checked_workers: set[str] = set()
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ScenarioError(
                f"scheduler: no Dask scheduler answers at {address} ({error}). Check the address."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._client.close()
        if isinstance(error, self._dask.KilledWorker | CancelledError | OSError | ImportError):
            raise SolverError(
                f"The cluster failed ({error}). See that each worker has this eolopt and enough memory, and resume."
            ) from None

    def threads(self) -> int:
        """Return the number of threads of all the workers. Wait a while for the first, and refuse another version."""
        began = time.monotonic()
        while not (workers := self._client.nthreads()):
            left = _WORKER_SECONDS - (time.monotonic() - began)
            if left < 0:
                raise SolverError(
                    f"The cluster at {self._address} has had no worker for {_WORKER_SECONDS} s. Start one with "
                    f"`dask worker {self._address}`, or leave out the scheduler to use this machine."
                )
            progress.checkpoint(f"the cluster has no worker; waiting {left:.0f} s more for one")
            time.sleep(_POLL_SECONDS)
        if new := sorted(workers.keys() - self._checked_workers):
            # The question uses the standard library alone, so that any version understands it.
            for worker, version in self._client.run(pkgutil.resolve_name, _VERSION, on_error="return").items():
                if not isinstance(version, OSError):  # It has just been lost.
                    _require_version(self._version, version, f"The Dask worker at {worker}")
            self._checked_workers.update(new)
        return sum(workers.values())

    def outcomes(self, function: Callable[..., Any], jobs: Sequence[Sequence[Any]]) -> Iterator[Any]:
        """Call `function` with each job's arguments, and yield the outcomes in the order in which they finish."""
        pending = {self._client.submit(_in_this_version, self._version, function, *job, pure=False) for job in jobs}
        while pending:
            try:
                with self._client.as_current():
                    ready, pending = self._dask.wait(pending, timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
            except TimeoutError:
                self.threads()  # This raises if the workers are gone, or if a new one has another version.
                if progress.seconds_left() < 0:
                    raise progress.out_of_time() from None
            else:
                if any(future.status == "error" for future in ready):
                    self.threads()  # A new worker of another version is the likeliest cause.
                yield from self._client.gather(list(ready))
