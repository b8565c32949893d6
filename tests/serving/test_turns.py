"""What one visitor may cost the others."""

import threading
import time

import pytest

import cvar_core as cv
from cvar_core.serving import turns


def test_a_long_job_waits_for_a_quick_redraw():
    events, is_drawing, is_working = [], threading.Event(), threading.Event()

    def quick():
        with turns.redrawing():
            is_drawing.set()
            is_working.wait()
            time.sleep(0.05)
            events.append("quick")

    (other := threading.Thread(target=quick)).start()
    with turns.redrawing(), turns.turn():
        is_drawing.wait()
        turns.give_way(0.001)
        events.append("a little work all the same")
        is_working.set()
        turns.give_way(60)
        events.append("long")
    other.join()
    assert events == ["a little work all the same", "quick", "long"]


def test_long_jobs_wait_their_turn_and_may_give_up():
    events, heard = [], threading.Event()

    def second():
        with turns.turn(lambda ahead: (events.append(f"{ahead} ahead"), heard.set())):
            events.append("second")

    def give_up(ahead):
        raise KeyError

    def impatient():
        with pytest.raises(KeyError), turns.turn(give_up):
            events.append("never")

    with turns.turn(), turns.turn():
        (quitter := threading.Thread(target=impatient)).start()
        quitter.join()
        (waiter := threading.Thread(target=second)).start()
        heard.wait()
        events.append("first")
    waiter.join()
    assert (events[0], events[-2:]) == ("1 ahead", ["first", "second"])
    with pytest.raises(cv.ProblemError, match="stopped after 120 seconds"):
        turns.check_deadline(time.monotonic() - 121)
