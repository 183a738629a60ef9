"""Exit statuses."""

DONE = 0
CHECK_FAILED = 1
BAD_INPUT = 2
INCONCLUSIVE = 3
BUG = 70  # EX_SOFTWARE of sysexits.h: a crash must not read as a failed check
SIGNAL_BASE = 128  # as in the shell, a signal ends the run with this plus its number

OF_VERDICT = {"pass": DONE, "fail": CHECK_FAILED, "inconclusive": INCONCLUSIVE}
