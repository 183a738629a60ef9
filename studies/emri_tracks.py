"""Can the tracks of unresolved EMRIs be detected, and what do they measure?

This writes docs/emri-tracks.md and its figure, from the template beside this file. PLUNGES is the
list of plunges of model M1 in Babak et al. (2017).

    python studies/emri_tracks.py PLUNGES
"""

import argparse
import math
from pathlib import Path
from string import Template

import numpy as np

from chirpfield import Scenario, fisher, moments
from chirpfield.analytic.views import PowerBudget, characteristic_strain, power_budget
from chirpfield.common.types import Array
from chirpfield.model.config.number_rows import as_rows
from chirpfield.model.eccentricity import chirp_enhancement
from chirpfield.model.parameters import percent
from chirpfield.plot import style

HERE = Path(__file__).parent
EMRI, GWDB = "populations.emri.", "populations.gwdb."
DETECTED = 5.0
BRIGHTER = (1, 3, 10, 30)

COMMON = {
    GWDB + "sky": "galaxy",
    GWDB + "snr_max": 7,
    GWDB + "snr_against": "confusion",
    EMRI + "snr_max": 20,
    EMRI + "snr_against": "confusion",
    "theory.accuracy": 1e-4,
}
LIGHT_GALAXY = {GWDB + "mass_mean": "0.29 Msun", GWDB + "mass_std": "0.06 Msun"}
WIDER = {"grid.f_max": "3 mHz", "grid.window": "0.1 yr"}  # M1 chirps too fast there for 0.2 yr
UNKNOWN = ["gwdb.count", "gwdb.mass_mean", "noise.oms_scale", "noise.acc_scale"]

_WHITE_DWARF_ROWS = 4  # their own tracks lie within this many rows, so those pairs are left out
_CENTRES, _LAGS = 24, 48  # of the quadrature over pairs of rows


def models(plunges: Path) -> dict[str, Scenario]:
    """The two models, under the paper's own white dwarfs."""
    masses = {"inference.free": ["emri.count", "emri.mass_mean", "emri.mass_std", *UNKNOWN]}
    flow = {EMRI + "from_plunges": plunges, EMRI + "plunge_rate": 1600}
    return {
        "Model I": Scenario.load("model-1", COMMON | masses),
        "M1": Scenario.load(
            "model-1", COMMON | flow | {"inference.free": ["emri.count", *UNKNOWN]}
        ),
    }


def track_snr(scenario: Scenario) -> float:
    """The signal-to-noise ratio of the matched filter for the EMRIs' tracks.

    The product of two pixels' residuals has the mean K_ij, the four-point term. If the tracks are
    weak, it has the variance C_ii C_jj. So the sum over pairs of K_ij^2 / (C_ii C_jj) is the
    ratio's square. Pairs at one time are left out, since they hold no slope.
    """
    grid, theory = scenario.grid, moments(scenario)
    rows = np.linspace(0, grid.n_f - 1, _CENTRES).astype(int)
    middle = grid.n_tau * rows + grid.n_tau // 2
    excess = theory.covariance.entry(middle, middle) / theory.mean.flat[middle] ** 2  # it is smooth
    variance = (theory.mean**2 * np.interp(np.arange(grid.n_f), rows, excess)[:, None]).ravel()
    tracks = moments(scenario, terms="four_point", populations="emri").covariance
    first, second = np.nonzero(~np.eye(grid.n_tau, dtype=bool))
    nodes, weights = np.polynomial.legendre.leggauss(_CENTRES)
    total = 0.0
    for centre, weight in zip((grid.n_f * (nodes + 1) / 2).astype(int), weights, strict=True):
        room = min(centre, grid.n_f - 1 - centre)
        half = np.unique(np.geomspace(_WHITE_DWARF_ROWS / 2, room, _LAGS).astype(int))[:, None]
        i, j = grid.n_tau * (centre - half) + first, grid.n_tau * (centre + half) + second
        squares = (tracks.entry(i, j) ** 2 / (variance[i] * variance[j])).sum(axis=1)
        total += weight * grid.n_f / 2 * np.trapezoid(squares, 2 * half[:, 0])
    return math.sqrt(total)


def effective_sources(scenario: Scenario) -> float:
    """How many equal sources above 1 mHz would give as steady a sum of the fourth power of SNR."""
    emri, nu = scenario.populations["emri"], np.linspace(1e-3, scenario.grid.f_max, 200)
    limit = scenario.resolved_amplitude(emri, nu)
    fourth, eighth = (
        np.trapezoid(emri.amplitude_sums(nu, power).total(limit) / limit**power, nu)
        for power in (4, 8)
    )
    return float(emri.count * fourth**2 / eighth)


def brighter(scenario: Scenario, factor: float, fewer: bool) -> Scenario:
    """Every EMRI nearer by `factor`; and if `fewer`, so few that their power is unchanged."""
    emri = scenario.populations["emri"]
    changes = {"count": emri.count / factor**2 if fewer else emri.count}
    if listed := emri.from_plunges:
        rows = as_rows(listed.array / [1, factor, 1], "%.9g %.9g %.9g")
        changes |= {"from_plunges": {"name": listed.name, "rows": rows}}
    else:
        changes |= {key: f"{getattr(emri, key) / factor} m" for key in ("d_min", "d_max")}
    return scenario.override({EMRI + key: value for key, value in changes.items()})


def scan(scenario: Scenario, fewer: bool) -> list[float]:
    return [track_snr(brighter(scenario, factor, fewer)) for factor in BRIGHTER[1:]]


def errors(scenario: Scenario) -> tuple[Array, Array]:
    """The forecast, and the same if there were no tracks."""
    forecasts = fisher(scenario), fisher(scenario.override({"theory.scale.four_point": 0}))
    if any("converged" in warning for each in forecasts for warning in each.warnings):
        raise SystemExit("A forecast has not converged. Lower theory.accuracy.")
    return forecasts[0].fractional_errors, forecasts[1].fractional_errors


def standard_foreground(f: Array, years: float = 5.0) -> Array:
    """The one-sided PSD of the unresolved Galaxy, as Karnesis et al. (2021) fit it."""
    first, knee = 10**-2.72 * years**-0.15, 10**-2.49 * years**-0.37
    fall = np.exp(-((f / first) ** 1.56)) * (1 + np.tanh((knee - f) / 0.67e-3))
    return 1.15e-44 / 2 * f ** (-7 / 3) * fall


def eccentricities(plunges: Path, frequency: float = 1e-3) -> Array:
    """Of the rows that pass twice this orbital frequency, when they do, by Peters (1964)."""
    rows = np.genfromtxt(plunges, names=True)
    rows = rows[2 * rows["nuPlunge"] > frequency]

    def orbital(e: Array) -> Array:
        return ((1 - e**2) * e ** (-12 / 19) * (1 + 121 / 304 * e**2) ** (-870 / 2299)) ** 1.5

    e = np.linspace(0.999, 1e-4, 5000)
    return np.interp(orbital(rows["ePlunge"]) * frequency / (2 * rows["nuPlunge"]), orbital(e), e)


def draw(budgets: dict[str, PowerBudget], heavy: PowerBudget, scans: dict, path: Path) -> None:
    with style.figure(height=4.0) as drawn:
        left, right = drawn.subplots(1, 2)
        light = budgets["Model I"]
        f, grid = light.grid.frequencies[1:], light.grid
        curves = [
            (light.noise, "noise", style.GREY, "--"),
            (heavy.populations["gwdb"], "the paper's white dwarfs", style.INK, ":"),
            (light.populations["gwdb"], "lighter white dwarfs", style.INK, "-"),
        ]
        for index, (name, budget) in enumerate(budgets.items()):
            curves.append((budget.populations["emri"], name, style.colour(index), "-"))
            for fewer, line, label in ((False, "o-", name), (True, "s--", f"{name}, and fewer")):
                right.loglog(BRIGHTER, scans[name, fewer], line, c=style.colour(index), label=label)
        for power, label, colour, line in curves:
            left.loglog(
                1e3 * f, characteristic_strain(power, grid)[1:], line, c=colour, label=label
            )
        fit = np.sqrt(f * standard_foreground(f))
        left.loglog(1e3 * f, fit, "-.", c=style.GREEN, label="Karnesis et al.")
        left.set(xlabel="Frequency [mHz]", ylabel="Characteristic strain", ylim=(8e-22, 1e-18))
        right.axhline(DETECTED, color=style.GREY, linewidth=1)
        right.set(xlabel="Factor on every amplitude", ylabel="Signal-to-noise ratio of the tracks")
        for axis, ticks in (
            (left.xaxis, (0.1, 0.2, 0.5, 1, 2)),
            (right.xaxis, BRIGHTER),
            (right.yaxis, (2, 5, 10, 20, 50)),
        ):
            axis.set_ticks(ticks, list(map(str, ticks)))
            axis.set_ticks([], minor=True)
        left.legend(fontsize=8)
        right.legend(fontsize=8)
    style.save(drawn, path, force=True)


def needed(ratios: list[float]) -> str:
    """The factor at which a scan first reaches a detection, interpolated in logarithms."""
    if max(ratios) < DETECTED:
        return f"none up to {BRIGHTER[-1]} is enough"
    if (last := next(i for i, ratio in enumerate(ratios) if ratio >= DETECTED)) == 0:
        return "none needed"
    pair = slice(last - 1, last + 1)
    factor = np.exp(np.interp(np.log(DETECTED), np.log(ratios[pair]), np.log(BRIGHTER[pair])))
    return f"about {factor:.2g}"


def rows_of(*rows: list) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def figure_of(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


def main(plunges: Path) -> None:
    heavy = models(plunges)
    light = {name: scenario.override(LIGHT_GALAXY) for name, scenario in heavy.items()}
    ratios = {name: track_snr(scenario) for name, scenario in light.items()}
    budgets = {name: power_budget(scenario) for name, scenario in light.items()}
    forecasts = {name: errors(scenario) for name, scenario in light.items()}
    scans = {
        (name, fewer): [ratios[name], *scan(scenario, fewer)]
        for name, scenario in light.items()
        for fewer in (False, True)
    }
    heavy_budget, docs = power_budget(heavy["Model I"]), HERE.parent / "docs"
    draw(budgets, heavy_budget, scans, docs / "images" / "emri-tracks.png")

    def over_the_fit(budget: PowerBudget) -> str:
        strain = characteristic_strain(budget.populations["gwdb"], budget.grid)
        psd = np.interp(1e-3, budget.grid.frequencies, strain) ** 2 / 1e-3
        return figure_of(psd / standard_foreground(np.array(1e-3)))

    def error_row(key: str) -> list[str]:
        cells = [f"`{key}`"]
        for name, scenario in light.items():
            free = key in scenario.free
            cells += [percent(e[scenario.free.index(key)]) if free else "" for e in forecasts[name]]
        return cells

    wider = [track_snr(scenario.override(WIDER)) for scenario in light.values()]
    eccentricity = float(np.median(eccentricities(plunges)))
    page = Template((HERE / "emri_tracks.md").read_text(encoding="utf-8")).substitute(
        detected=f"{DETECTED:g}",
        detection=rows_of(
            [
                "Detected on the paper's grid, up to 2 mHz",
                *("**yes**" if r >= DETECTED else "**no**" for r in ratios.values()),
            ],
            ["Signal-to-noise ratio of the tracks", *map(figure_of, ratios.values())],
            ["The same up to 3 mHz, with windows of 0.1 yr", *map(figure_of, wider)],
            [
                "The same up to 2 mHz, under the paper's white dwarfs",
                *(figure_of(track_snr(s)) for s in heavy.values()),
            ],
            [
                "Sources behind the tracks, on the paper's grid",
                *(figure_of(effective_sources(s)) for s in light.values()),
            ],
            ["Factor on amplitudes for a detection", *(needed(scans[n, False]) for n in light)],
            ["The same, at fixed total power", *(needed(scans[n, True]) for n in light)],
        ),
        errors=rows_of(*map(error_row, light["Model I"].free)),
        light=over_the_fit(budgets["Model I"]),
        heavy=over_the_fit(heavy_budget),
        eccentricity=f"{eccentricity:.2f}",
        faster=figure_of(float(chirp_enhancement(eccentricity))),
    )
    (docs / "emri-tracks.md").write_text(page, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("plunges", type=Path, metavar="PLUNGES")
    main(parser.parse_args().plunges)
