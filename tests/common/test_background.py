import itertools
import threading

import pytest

from chirpfield.common.background import in_background

WAIT = 30  # seconds, so that a fault fails and does not hang


def test_a_job_starts_at_the_first_report_and_is_shown_only_when_waited_for():
    reports, started, waited_for = [], threading.Event(), threading.Event()

    def show(stage, done, total):
        reports.append(stage)
        if stage == "shown":
            waited_for.set()

    def job(progress):
        progress("hidden", 0, 0)
        started.set()
        while not waited_for.wait(0.001):
            progress("shown", 0, 0)
        return threading.current_thread()

    with in_background(job, show) as background:
        assert not started.is_set()
        background.report_in_front("front", 0, 0)
        assert started.wait(WAIT)
        assert background.result() is not threading.current_thread()
    assert reports == ["front", "shown"]


def test_a_job_that_may_not_start_early_runs_when_waited_for():
    with in_background(lambda _: threading.current_thread(), None, early=False) as background:
        background.report_in_front("front", 0, 0)
        assert background.result() is threading.current_thread()


def test_a_job_stops_when_the_one_in_front_fails():
    started, stopped = threading.Event(), threading.Event()

    def job(progress):
        started.set()
        try:
            for done in itertools.takewhile(lambda _: not stopped.wait(0.001), range(1000 * WAIT)):
                progress("behind", done, 0)
        except Exception:
            stopped.set()

    with pytest.raises(ZeroDivisionError), in_background(job, None) as background:
        background.report_in_front("front", 0, 0)
        started.wait(WAIT)
        raise ZeroDivisionError
    assert stopped.wait(WAIT)


def test_a_jobs_error_reaches_the_caller():
    with in_background(lambda _: 1 / 0, None) as background:
        background.report_in_front("front", 0, 0)
        with pytest.raises(ZeroDivisionError):
            background.result()
