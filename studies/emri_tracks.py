"""Can the tracks of unresolved EMRIs, or the pairs of their lines, be detected?

This writes docs/emri-tracks.md and its figure, from the template beside this file. PLUNGES is the
list of plunges of model M1 in Babak et al. (2017).

    python studies/emri_tracks.py PLUNGES
"""

import argparse
import json
import math
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from string import Template
from typing import NamedTuple

import numpy as np

import chirpfield as cf
from chirpfield.analytic.views import PowerBudget, characteristic_strain, power_budget
from chirpfield.common.types import Array
from chirpfield.inference.detection import TrackSearch
from chirpfield.inference.simulations import observe
from chirpfield.plot import style
from chirpfield.sim.lines.drawing import gaussian_shares

HERE = Path(__file__).parent
EMRI, GWDB = "populations.emri.", "populations.gwdb."
RATE, DETECTED = 1600, 5.0
RATES = RATE * np.geomspace(0.1, 100, 31)

GALAXY = {"sky": "galaxy", "snr_max": 7, "snr_against": "confusion"}
GALAXY |= {"mass_mean": "0.29 Msun", "mass_std": "0.06 Msun"}
GRIDS = [(2, 0.2), (3, 0.1), (4, 0.1), (6, 0.05)]
"""The top of the band (mHz) and the window (yr). A higher band needs a shorter window."""

MAIN, LOUD_CUT = GRIDS[1], 60

SCALAR = {
    "Circular, cut along the track": {EMRI + "waveform": "newtonian", EMRI + "snr_along": "track"},
    "The kludge": {},
}

_CENTRES, _LAGS, _HATS = 48, 40, 10  # of the quadrature over pairs of rows, and of smooth shapes
_WHITE_DWARF_ROWS = 4  # their own tracks lie within this many rows, so those pairs are left out
_TRIALS, _NULLS = 5, 19


def m1(plunges: Path, top: float, window: float, changes: dict | None = None) -> cf.Scenario:
    """Five years of TDI above 1 mHz. Below that, the Galaxy and the noise hide the tracks."""
    emri = {"from_plunges": plunges, "plunge_rate": RATE, "waveform": "kludge"}
    emri |= {"snr_max": 20, "snr_against": "confusion"}
    settings = {"grid.f_min": "1 mHz", "grid.f_max": f"{top} mHz", "grid.window": f"{window} yr"}
    settings |= {"populations.emri": emri, "detector.response": "tdi-1.5"}
    settings |= {GWDB + key: value for key, value in GALAXY.items()}
    settings["inference.free"] = ["emri.count", "gwdb.count", "noise.oms_scale", "noise.acc_scale"]
    return cf.Scenario.load("model-1", settings | (changes or {}))


class Pairs(NamedTuple):
    """The EMRIs' four-point term at the nodes of a sum over pairs of rows, and the mean spectrum.

    `terms` is (tracks or lines, node, m1, m2). `shapes` are the parts of the mean that are free.
    """

    scenario: cf.Scenario
    budget: PowerBudget
    shapes: list[Array]
    rows: Array
    weights: Array
    terms: Array

    @classmethod
    def of(cls, scenario: cf.Scenario) -> "Pairs":
        grid, budget = scenario.grid, power_budget(scenario)
        covariance = cf.moments(scenario, terms="four_point", populations="emri").covariance
        ((term, count),) = covariance.four_point.items()
        rows, weights, terms = [], [], []
        for centre in ((np.arange(_CENTRES) + 0.5) * grid.n_f / _CENTRES).astype(int):
            room = min(centre, grid.n_f - 1 - centre)
            half = np.unique(np.geomspace(_WHITE_DWARF_ROWS / 2, room, _LAGS).astype(int))
            rows.append(centre + np.outer(half, [-1, 1]))
            weights.append(np.gradient(2.0 * half) * grid.n_f / _CENTRES)
            weights[-1][[0, -1]] /= 2
            tracks = term.strip(np.array([2 * centre])).at(2 * half)[0]
            lines = term.between_lines and term.between_lines.blocks(centre - half, 2 * half)
            terms.append([tracks, 0 * tracks if lines is None else lines])
        doubled = cf.moments(scenario.override({"noise.acc_scale": 2}), populations=()).mean
        shapes = [budget.noise, doubled, *budget.populations.values()]
        nodes = np.vstack(rows), np.concatenate(weights), count * np.concatenate(terms, axis=1)
        return cls(scenario, budget, shapes, *nodes)

    def ratios(self, rate: float = RATE) -> tuple[float, float, float, float]:
        """The signal-to-noise ratios of the tracks, the lines' pairs, both, and both once fitted.

        If the term K is weak, a matched filter on products of residuals has the squared ratio
        tr(K^2) / 2, with K in units of the pixels' deviations. A fit of the mean projects out its
        shapes V, which leaves tr(K^2) / 2 - |K V|^2 + |V^T K V|^2 / 2.
        """
        grid, factor = self.scenario.grid, rate / RATE
        mean = self.budget.total + (factor - 1) * self.budget.populations["emri"]
        deviation = mean / math.sqrt(len(self.scenario.detector.channels))
        first, second = (deviation[rows] for rows in self.rows.T)
        tracks, lines = factor * self.terms / first[:, :, None] / second[:, None]
        squares = [self.weights @ (k**2).sum(axis=(1, 2)) for k in (tracks, lines, tracks + lines)]

        hats = (1 - abs(np.linspace(0, _HATS - 1, grid.n_f)[:, None] - np.arange(_HATS))).clip(0)
        basis = np.linalg.qr(hats)[0]
        low, high = basis[self.rows[:, 0]] * self.weights[:, None], basis[self.rows[:, 1]]
        smooth = np.einsum("pa,pb,pmn->ambn", low, high, tracks + lines, optimize=True)
        smooth = smooth.reshape(_HATS * grid.n_tau, -1)
        shapes = np.linalg.qr(
            np.transpose([(basis.T @ (s / deviation)).ravel() for s in self.shapes])
        )[0]
        seen = (smooth + smooth.T) @ shapes
        left = squares[2] - np.sum(seen**2) + np.sum((shapes.T @ seen) ** 2) / 2
        return tuple(np.sqrt([*squares, left]))


def measure(scenario: cf.Scenario) -> dict:
    """All that the page says of one scenario."""
    pairs, population = Pairs.of(scenario), scenario.populations["emri"]
    apart = pairs._replace(terms=pairs.terms * (1 - np.eye(scenario.grid.n_tau)))
    budget, rows = pairs.budget, slice(None, None, 100)
    parts = {"noise": budget.noise} | budget.populations
    return {
        "ratios": pairs.ratios(),
        "apart": apart.ratios(),
        "by_rate": [pairs.ratios(rate)[3] for rate in RATES],
        "removed": cf.analytic.removed(scenario)["emri"].count,
        "f": scenario.grid.frequencies[rows].tolist(),
        "strains": {
            name: characteristic_strain(part / budget.gain, scenario.grid)[rows].tolist()
            for name, part in parts.items()
        },
        "gaussian": gaussian_shares(scenario, population),
    }


def by_detect(scenario: cf.Scenario) -> dict:
    """The statistic of `detect` in some realisations, and in the nulls of the first."""
    scenario = scenario.with_fixed_cuts().override({"inference.free": ["emri.count", "gwdb.count"]})
    spectra = [observe(scenario, seed) for seed in range(_TRIALS)]
    first = cf.detect(scenario, spectra[0], population="emri", nulls=_NULLS, seed=1)
    search = TrackSearch.build(scenario, "emri")
    found = [float(search(each.power[search.row :])) for each in spectra]
    return {"found": found, "nulls": first.null_statistics.tolist(), "doubts": first.doubts}


def jobs(plunges: Path) -> dict[str, Callable[[], dict]]:
    """By name. Each takes a few minutes."""
    found = {f"{grid}": partial(m1, plunges, *grid) for grid in GRIDS}
    found["loud"] = partial(m1, plunges, *MAIN, {EMRI + "snr_max": LOUD_CUT})
    found["tenfold"] = partial(m1, plunges, *MAIN, {EMRI + "plunge_rate": 10 * RATE})
    found |= {
        name: partial(m1, plunges, *MAIN, each | {"detector": None})
        for name, each in SCALAR.items()
    }
    measured = {name: lambda make=make: measure(make()) for name, make in found.items()}
    return measured | {
        f"detect {name}": lambda n=name: by_detect(found[n]()) for name in (f"{MAIN}", "loud")
    }


def draw(results: dict, path: Path) -> None:
    with style.figure(height=4.0) as drawn:
        left, right = drawn.subplots(1, 2)
        widest = results[f"{GRIDS[-1]}"]
        lines = {"noise": ("noise", style.GREY), "gwdb": ("white dwarfs", style.INK)}
        for name, (label, colour) in (lines | {"emri": ("M1", style.colour(0))}).items():
            left.loglog(1e3 * np.array(widest["f"]), widest["strains"][name], c=colour, label=label)
        left.set(xlabel="Frequency [mHz]", ylabel="Characteristic strain", ylim=(1e-22, 3e-20))
        left.xaxis.set_ticks(ticks := range(1, GRIDS[-1][0] + 1), list(map(str, ticks)))
        left.xaxis.set_ticks([], minor=True)
        for index, (top, window) in enumerate(GRIDS):
            ratios, label = results[f"{top, window}"]["by_rate"], f"to {top} mHz, {window} yr"
            right.loglog(RATES, ratios, c=style.colour(index), label=label)
        right.axhline(DETECTED, color=style.GREY, linewidth=1)
        right.axvline(RATE, color=style.GREY, linewidth=1)
        right.set(xlabel="Plunges a year", ylabel="Signal-to-noise ratio of tracks and pairs")
        left.legend(fontsize=8)
        right.legend(fontsize=8)
    style.save(drawn, path, force=True)


def needed(ratios: list[float]) -> str:
    """The rate at which a scan first reaches a detection, interpolated in logarithms."""
    if max(ratios) < DETECTED:
        return "not reached"
    rising = slice(int(np.argmax(ratios)) + 1)
    rate = np.exp(np.interp(np.log(DETECTED), np.log(ratios[rising]), np.log(RATES[rising])))
    return f"{float(f'{rate:.2g}'):,.0f}"


def figure_of(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def rows_of(rows: Iterable[list]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def page(results: dict) -> str:
    def by_grid(top: int, window: float) -> list:
        own = results[f"{top, window}"]
        return [top, window, *map(figure_of, own["ratios"]), needed(own["by_rate"])]

    def detection(name: str, cut: int) -> list:
        own, predicted = results[f"detect {name}"], results[name]["ratios"][0]
        found, nulls = (
            f"{np.mean(x):.1f} ± {np.std(x, ddof=1):.1f}" for x in (own["found"], own["nulls"])
        )
        above = sum(each > max(own["nulls"]) for each in own["found"])
        return [cut, figure_of(predicted), found, nulls, f"{above} of {_TRIALS}"]

    main = results[f"{MAIN}"]
    scalar = (
        [name, f"{own['removed']:,.0f}", *map(figure_of, [own["apart"][0], *own["ratios"][:2]])]
        for name in SCALAR
        for own in [results[name]]
    )
    return Template((HERE / "emri_tracks.md").read_text(encoding="utf-8")).substitute(
        detected=f"{DETECTED:g}",
        grids=rows_of(by_grid(*grid) for grid in GRIDS),
        tenfold=figure_of(results["tenfold"]["ratios"][3]),
        scanned=figure_of(np.interp(10 * RATE, RATES, main["by_rate"])),
        apart=figure_of(results[f"{GRIDS[-1]}"]["apart"][3]),
        removed=f"{main['removed']:,.0f}",
        nulls=_NULLS,
        detections=rows_of([detection(f"{MAIN}", 20), detection("loud", LOUD_CUT)]),
        scalar=rows_of(scalar),
        **{name: f"{100 * share:.2g} %" for name, share in main["gaussian"].items()},
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plunges", type=Path, metavar="PLUNGES")
    parser.add_argument("--keep", type=Path, help="A folder in which runs share finished parts.")
    options, results = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:
        for name, job in jobs(options.plunges).items():
            if not (path := Path(options.keep or folder, f"{name}.json")).exists():
                path.write_text(json.dumps(job()))
            results[name] = json.loads(path.read_text())
            print(f"Done: {name}", flush=True)
    docs = HERE.parent / "docs"
    draw(results, docs / "images" / "emri-tracks.png")
    (docs / "emri-tracks.md").write_text(page(results), encoding="utf-8")


if __name__ == "__main__":
    main()
