"""Ctrl-C and SIGTERM, sent to a real process while it writes."""

import signal
import subprocess
import sys
import time

import pytest

from chirpfield.cli.signals import Stopped, stop_on_signals


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_half_written_file(tmp_path, sent):
    command = [sys.executable, "-m", "chirpfield.cli", "simulate", "-o", "strain.h5"]
    command += ["--set", "populations.gwdb.count=1e8", "--export-sources", "sources.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(tmp_path.glob(".partial-*.csv")):
            time.sleep(0.01)
        process.send_signal(sent)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 128 + sent, errors
    assert "Traceback" not in errors
    assert [path.name for path in tmp_path.iterdir()] == ["strain.h5"]


def test_a_signal_that_a_finaliser_swallows_is_raised_again():
    class Swallower:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(Stopped), stop_on_signals():
        Swallower()
        for _ in range(500):
            time.sleep(0.01)


def test_a_signal_that_a_library_turns_into_another_error_still_stops():
    with pytest.raises(Stopped) as stop, stop_on_signals():
        try:
            signal.raise_signal(signal.SIGTERM)
        except BaseException:
            raise SystemError("returned a result with an exception set") from None
    assert stop.value.signal_number == signal.SIGTERM


def test_an_error_without_a_signal_is_left_as_it_is():
    with pytest.raises(SystemError), stop_on_signals():
        raise SystemError
