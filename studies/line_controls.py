"""Does `validate` pass each waveform with many lines, and fail the simpler theories of it?

Each is simulated until its tracks are measured to 5 %, and the terms between its lines to 10 %: in
scalar strain, and then with TDI, gaps and the cut together. The wrong theories are judged on the
same simulations.

    python studies/line_controls.py [WAVEFORM ...] [--only scalar] [--seed 1]
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import astropy.units as u
import numpy as np

import chirpfield as cf
from chirpfield.formats import CheckpointFile

EMRI = "populations.emri."
ALONE = {"populations.gwdb": None, "inference": None, "grid.t_max": "0.17 yr"}
EFFECTS = {
    "scalar": {},
    "tdi": {"detector.response": "tdi-1.5", "gaps.period": "14 d", "gaps.duration": "7 h"},
}
CUTS = {"kludge": 6, "peters": 6, "entering": 6, "own": 30}
"""Each takes about a third of the power. The last waveform's sources are the loudest."""

LINE_PRECISION = 0.1


def three_lines(lifetime: float) -> dict:
    """A power-law chirp, whose lines each have a polarisation of their own."""
    time = np.geomspace(1e4, 3e10, 65) - 1e4
    nu = 3e-3 * (1 + time / lifetime) ** (-3 / 8)
    strength = 3e-22 * (nu / 1e-3) ** (2 / 3)
    return {
        "time": time * u.s,
        "frequency": [nu, nu**2 / 0.02] * u.Hz,
        "multiples": [[1, 0], [1, 1], [2, -1]],
        "plus": np.outer([1, 0.5j, 0.8], strength),
        "cross": np.outer([-0.8j, 0.3, 0.1], strength),
    }


def scenarios() -> dict[str, cf.Scenario]:
    kludge = cf.Scenario.load("emri-demo", ALONE | {EMRI + "plunge_rate": 4})
    entering = {"count": 1500, "nu_min": "0.5 mHz", "waveform": "peters", "eccentricity_max": 0.7}
    entering |= {
        "mass_mean": "600 Msun",
        "mass_std": "60 Msun",
        "d_min": "0.3 Gpc",
        "d_max": "0.6 Gpc",
    }
    own = {"from_tracks": cf.Tracks.from_function(three_lines, [3e7, 1e8]), "plunge_rate": 4}
    own["gaussian_share"] = 0.001  # the default leaves a quarter of its slowest tracks in the noise
    return {
        "kludge": kludge,
        "peters": kludge.override({EMRI + "waveform": "peters"}),
        "entering": kludge.override({"populations.emri": entering}),
        "own": kludge.override({"populations.emri": own}),
    }


def measured(scenario: cf.Scenario, **common: object) -> cf.validation.Validation:
    """Validate, and go on if the line pairs need it. Only their errors decide that."""
    found = cf.validate(scenario, precision=0.05, tolerance=0.25, **common)
    error = min(
        check.ratio_error
        for check in found.checks
        if (check.subject.quantity, check.subject.origin) == ("line pairs across time", "weighted")
    )
    if error <= LINE_PRECISION:
        return found
    more = found.ensembles[-1].realisations * (error / LINE_PRECISION) ** 2
    return cf.validate(scenario, realisations=math.ceil(more), tolerance=0.25, **common)


def main() -> int:
    every = scenarios()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("waveforms", nargs="*", default=every, metavar="WAVEFORM")
    parser.add_argument("--only", choices=EFFECTS)
    parser.add_argument("--seed", type=int, default=1)
    options, sound = parser.parse_args(), True
    for name in options.waveforms:
        for effects in [options.only] if options.only else EFFECTS:
            cut = {EMRI + "snr_max": CUTS[name]} if EFFECTS[effects] else {}
            scenario = every[name].override(EFFECTS[effects] | cut)
            wrong = {"without the terms between lines": {"theory.between_lines": False}}
            if name != "own":
                wrong["circular"] = {
                    EMRI + "waveform": "newtonian",
                    EMRI + "eccentricity_max": None,
                }
            with tempfile.TemporaryDirectory() as folder:
                common = {"seed": options.seed, "checkpoint": CheckpointFile(Path(folder, "s.h5"))}
                found = measured(scenario, **common)
                print(f"\n{name}, {effects}: {found}", flush=True)
                if scenario.populations["emri"].snr_max:
                    print("The cut removes:", cf.analytic.removed(scenario)["emri"])
                sound &= found.verdict == "pass"
                for label, changes in wrong.items():
                    theory = cf.moments(scenario.override(changes))
                    control = cf.validate(scenario, theory, realisations=4, **common)
                    print(f"{label}: {control.verdict}. {control.reason}", flush=True)
                    sound &= control.verdict == "fail"
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
