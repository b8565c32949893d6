"""Long jobs take turns, so that a core is always free for everyone's quick redraws."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cvar_core.errors import ProblemError

LONGEST_JOB_SECONDS = 120
LONGEST_QUEUE = 40

_changed = threading.Condition()
_queue: deque[int] = deque()


@contextmanager
def turn(waiting: Callable[[int], None] = lambda ahead: None) -> Iterator[None]:
    """First come, first served. `waiting` hears how many are ahead, and may raise to give up."""
    me = threading.get_ident()
    with _changed:
        is_nested = me in _queue
        if not is_nested:
            if len(_queue) >= LONGEST_QUEUE:
                raise ProblemError(
                    "The server has too many long jobs waiting. Try again in a minute."
                )
            _queue.append(me)
    try:
        while True:
            with _changed:
                if _changed.wait_for(lambda: _queue[0] == me, timeout=0.3):
                    break
                ahead = _queue.index(me)
            waiting(ahead)
        yield
    finally:
        if not is_nested:
            with _changed:
                _queue.remove(me)
                _changed.notify_all()


def check_deadline(began: float) -> None:
    if time.monotonic() - began > LONGEST_JOB_SECONDS:
        raise ProblemError(
            f"This job was stopped after {LONGEST_JOB_SECONDS} seconds, the dashboard's limit. Ask "
            "for less, or use the command line or the library, which have no such limit."
        )
