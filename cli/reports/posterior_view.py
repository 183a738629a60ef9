"""A posterior in words, for the terminal and for the reports."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...common.tables import Table
from ...inference import Posterior
from ...model.parameters import heading
from ...validation import Run
from ..terminal import Terminal


def print_posterior(terminal: Terminal, posterior: Posterior, estimates: Table) -> None:
    """The `estimates`, how they were found, and the verdict."""
    terminal.table(*estimates)
    terminal.say(likelihood_sentence(posterior))
    terminal.say(chain_sentence(posterior))
    terminal.warn(*posterior.other_warnings)
    terminal.verdict(posterior.verdict, posterior.grounds)


def print_posteriors(
    terminal: Terminal, names: Sequence[str], posteriors: Sequence[Posterior]
) -> dict[str, Any]:
    """A row for each data set, every warning, and the worst verdict. Returns the same for JSON."""
    first, each = posteriors[0], list(zip(names, posteriors, strict=True))
    headings, sizes = zip(*map(heading, first.names, first.median), strict=True)
    rows = [
        [
            name,
            one.verdict,
            *(
                f"{value:.4g} ± {error:.2g}"
                for value, error in zip(
                    one.median / sizes, one.samples.std(axis=0) / sizes, strict=True
                )
            ),
        ]
        for name, one in each
    ]
    terminal.table("Posteriors", ["data", "verdict", *headings], rows)
    terminal.say(likelihood_sentence(first))
    concerned: dict[str, list[str]] = {}
    for name, one in each:
        for warning in (*([one.grounds] if one.verdict != "pass" else []), *one.other_warnings):
            concerned.setdefault(warning, []).append(name)
    for warning, some in concerned.items():
        terminal.warn(f"{'All' if len(some) == len(each) > 1 else ', '.join(some)}: {warning}")
    counts = Counter(one.verdict for one in posteriors)
    worst = next(verdict for verdict in ("fail", "inconclusive", "pass") if counts[verdict])
    terminal.verdict(worst, f"Posteriors that pass: {counts['pass']} of {len(each)}.")
    return {"verdict": worst, "posteriors": [{"data": name} | one.summary() for name, one in each]}


def chain_sentence(posterior: Posterior) -> str:
    """How the chain ended, and how well its likelihood was emulated."""
    steps, walkers, _ = posterior.chain.shape
    ended = "converged" if posterior.converged else "has NOT converged"
    sentence = (
        f"The chain {ended}: {walkers} walkers, {steps:,} steps kept, autocorrelation time "
        f"{posterior.autocorrelation_time.max():.0f}, {posterior.effective_size.min():,.0f} "
        "effective draws."
    )
    if posterior.emulator_error is not None:
        sentence += (
            f" The emulator's error in ln L at fresh draws is {posterior.emulator_error:.2g} rms,"
            f" after {posterior.evaluations:,} exact evaluations."
        )
    return sentence


def likelihood_sentence(posterior: Posterior) -> str:
    """Which likelihood was sampled, and why."""
    return f"Likelihood: {posterior.likelihood}. {posterior.reason}"


def comparison_sentence(run: Run) -> str:
    """How far the Gaussian likelihood's posterior is from the learned one's, and why."""
    learned, gaussian = run.posterior, run.gaussian_posterior
    assert gaussian is not None
    widths = learned.samples.std(axis=0)
    shifts = np.abs(gaussian.median - learned.median) / widths
    worst, narrowing = int(shifts.argmax()), widths / gaussian.samples.std(axis=0)
    return (
        f"On the same data the paper's Gaussian likelihood puts {learned.names[worst]} "
        f"{shifts[worst]:.1f} sigma of the learned posterior away, and is up to "
        f"{narrowing.max():.1f} times narrower. The Gaussian "
        "likelihood expects the ensemble's tracks, and moves the parameters to explain any that "
        "are missing. It also takes the pixels as Gaussian, which they are not. The learned "
        "likelihood knows what realisations look like, and is the one to quote."
    )
