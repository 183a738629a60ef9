"""How a trained likelihood's posteriors change under the largest masks and gaps that it accepts.

    python studies/masked_posteriors.py [TRAINED.h5]

The learned likelihood of `demo` is read from the file, or trained on 512 simulations. Each
realisation is sampled whole, and again with each mask. A mask loses information, so a posterior
moves at random; the mean of that move over the realisations is the bias. For the sandwich, the
errors that the unmasked simulations give are compared with those of masked ones. Exits with status
1 if a bias exceeds 0.3 of a width by two of its own errors, or if an error is off by over 10 %.
"""

import sys
from dataclasses import replace

import numpy as np

import chirpfield as cf
from chirpfield.inference.forecast.sandwich_errors import Scatter
from chirpfield.inference.forecast.score import Score
from chirpfield.inference.likelihoods.sandwich import stretch
from chirpfield.inference.mcmc.walkers import scout
from chirpfield.inference.simulations import observe
from chirpfield.model.seeds import stream
from chirpfield.validation.calibration.derived_parameters import DerivedParameters

REALISATIONS, SIMULATIONS = 24, 200
BIAS, WIDTH = 0.3, 0.1


def masks(grid, band):
    """One of each kind. The contiguous ones cover this share of the `band`."""
    row, column = np.indices(grid.shape)
    return {
        "scattered": np.random.default_rng(0).random(grid.shape) < 0.199,
        "one column": column == grid.n_tau // 2,
        "top rows": row >= (1 - band) * grid.n_f,
        "bottom rows": row < band * grid.n_f - 1,
    }


def gated(strain, grid):
    """Three gaps at windows' centres, where they do most harm: 1.9 % of the windows' power."""
    near = np.abs(strain.times - grid.times[[1, 2, 5], None]).min(axis=0) < 0.033 * grid.window
    return replace(strain, values=np.where(near, np.nan, strain.values))


def learned(trained):
    scenario, coordinates, rng = trained.scenario, trained.coordinates, np.random.default_rng(1)
    derived, cases = DerivedParameters.of(coordinates.power), masks(scenario.grid, 0.1)

    def posterior(data):
        log_l = trained.given(data)
        draws = scout(coordinates, lambda points: log_l(coordinates.to_parameters(points)), rng)
        return derived(coordinates.to_parameters(draws))

    found = []
    for seed, truth in enumerate(coordinates.draw(rng, REALISATIONS)):
        strain = cf.simulate(scenario.at(truth), seed=seed)
        spectrum = cf.morlet_spectrum(strain, scenario.grid)
        data = [spectrum, *map(spectrum.masked, cases.values()), gated(strain, scenario.grid)]
        draws = np.array([posterior(each) for each in data])
        means, widths = draws.mean(axis=1), draws.std(axis=1)
        errors = (means - derived(truth[None])) / widths
        found.append([(means - means[0]) / widths, widths / widths[0], errors])
    moves, widths, errors = np.transpose(found, (1, 2, 0, 3))
    print(f"Learned, in widths, over {derived.names}. Unmasked, the truth is off by ", end="")
    print(f"{np.sqrt(np.mean(errors[0] ** 2)):.2f} rms.")
    bias, error = np.abs(moves.mean(axis=1)), moves.std(axis=1, ddof=1) / np.sqrt(REALISATIONS)
    for index, name in enumerate([*cases, "three gaps"], start=1):
        worst = bias[index].argmax()
        print(
            f"  {name}: largest bias {bias[index, worst]:.2f} +- {error[index, worst]:.2f}, random "
            f"move {moves[index].std(axis=0).mean():.2f}, width x {widths[index].mean():.2f}, "
            f"truth off by {np.sqrt(np.mean(errors[index] ** 2)):.2f} rms"
        )
    return bool(np.all(bias - 2 * error < BIAS))


def sandwich(scenario):
    powers = np.array([observe(scenario, stream(2, i)).power for i in range(SIMULATIONS)])
    spread = np.array([np.log(prior.high / prior.low) / np.sqrt(12) for prior in scenario.priors])

    def scatter(mask):
        score = Score(scenario, mask)
        return Scatter(score.curvature(), score(powers))

    def errors(curvature, matrix):
        """Of each parameter, and along the direction that is measured best."""
        covariance = np.linalg.inv(matrix.T @ curvature @ matrix + np.diag(spread**-2))
        return np.sqrt([*covariance.diagonal(), np.linalg.eigvalsh(covariance)[0]])

    borrowed, worst = stretch(scatter(None), spread), 0.0
    print("Sandwich: errors from unmasked simulations, over those from masked ones.")
    for name, mask in masks(scenario.grid, 0.2).items():
        own = scatter(mask)
        ratios = errors(own.curvature, borrowed) / errors(own.curvature, stretch(own, spread))
        print(f"  {name}: {ratios.min():.3f} to {ratios.max():.3f}")
        worst = max(worst, np.abs(ratios - 1).max())
    return worst < WIDTH


if __name__ == "__main__":
    if sys.argv[1:]:
        likelihood = cf.read_trained(sys.argv[1])
    else:
        likelihood = cf.train("demo", likelihood="learned", simulations=512, seed=3)
    sys.exit(not all([learned(likelihood), sandwich(likelihood.scenario)]))
