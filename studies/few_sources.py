"""Are the two -N terms really part of the covariance of whole realisations?

`validate` measures them by their definitions. Here they must show in the plain covariance of
noise-free realisations of two sources, in a band so narrow that it holds most of the population.

    python studies/few_sources.py [--realisations 160000] [--seed 1]
"""

import argparse
import sys

from chirpfield.model import Scenario
from chirpfield.model.seeds import stream
from chirpfield.sim import morlet_spectrum, simulate
from chirpfield.validation import validate

SCENARIO = """
[grid]
window = "6000 s"
f_min = "1 mHz"
f_max = "2 mHz"
t_min = "0 s"
t_max = "48000 s"
f_step = 2

[noise]
curve = "none"

[populations.pair]
count = 2
nu_min = "1 mHz"
mass_mean = "1 Msun"
mass_std = "0 Msun"
d_min = "1 kpc"
d_max = "1 kpc"
"""

DROPPED = (None, "confusion", "confusion_self", "four_point", "mean_self")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--realisations", type=int, default=160_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    scenario = Scenario.from_toml(SCENARIO)
    strains = (simulate(scenario, stream(options.seed, n)) for n in range(options.realisations))
    spectra = [morlet_spectrum(strain, scenario.grid).power for strain in strains]
    right = True
    for term in DROPPED:
        theory = scenario.override({f"theory.scale.{term}": 0} if term else {})
        result = validate(scenario, theory, ensemble=spectra)
        print(f"{f'without {term}' if term else 'all terms'}: {result.verdict}. {result.reason}")
        print(*(f"    {check}" for check in result.checks if check.required), sep="\n")
        right &= result.verdict == ("fail" if term else "pass")
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
