"""Run tasks on several cores, in processes that end when their parent does."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from typing import Any, Generic, Self, TypeVar

Result = TypeVar("Result")
_task: Callable[..., Any]


class Workers(Generic[Result]):
    """With one core, tasks run in this process, as their results are asked for."""

    def __init__(self, task: Callable[..., Result], cores: int) -> None:
        self._task = task
        self._queued: deque[tuple[Any, ...]] = deque()
        self._running: set[Future[Result]] = set()
        # Forked workers inherit the task and its loaded model, neither of which can be pickled.
        context = multiprocessing.get_context("fork")
        self._pool = ProcessPoolExecutor(cores, context, _start, (task,)) if cores > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    @property
    def pending(self) -> int:
        return len(self._queued) + len(self._running)

    def submit(self, *arguments: Any) -> None:
        if self._pool:
            self._running.add(self._pool.submit(_work, *arguments))
        else:
            self._queued.append(arguments)

    def next_result(self) -> Result:
        if self._queued:
            return self._task(*self._queued.popleft())
        finished = wait(self._running, return_when=FIRST_COMPLETED).done.pop()
        self._running.remove(finished)
        return finished.result()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _start(task: Callable[..., Any]) -> None:
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _work(*arguments: Any) -> Any:
    return _task(*arguments)
