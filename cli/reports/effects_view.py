"""The tables and the figure of `chirpfield effects`."""

import numpy as np
from matplotlib.figure import Figure

from ...model.config.quantities import FREQUENCY
from ...model.parameters import percent
from ...validation.systematics.omitted_physics import Effects
from ...validation.systematics.parameter_bias import Bias
from .. import style
from .tables import Table

_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))


def tables(result: Effects) -> list[Table]:
    def in_sigma(bias: Bias) -> list[str]:
        return [f"{b:+.2f} ± {e:.2f}" for b, e in zip(bias.sigmas, bias.errors, strict=True)]

    effects, columns = result.effects, ["effect", *result.names]
    tracks = [
        [e.name, name, f"{t.amplitude:.3f}", f"{t.strength:.3f}", f"{t.dropped:.1%}"]
        for e in effects
        for name, t in e.tracks.items()
    ]
    return [
        Table(
            "Tracks, over the plain ones",
            ["effect", "population", "fitted amplitude", "signal-to-noise", "between harmonics"],
            tracks,
        ),
        Table(
            "Forecast errors, with the effect modelled",
            columns,
            [[e.name, *map(percent, e.forecast.fractional_errors)] for e in effects],
        ),
        Table(
            "Bias in sigma, with the paper's model",
            columns,
            [[e.name, *in_sigma(e.ignored)] for e in effects],
        ),
        Table(
            "Bias in sigma, with the effect modelled",
            columns,
            [[e.name, *in_sigma(e.modelled)] for e in effects],
        ),
    ]


def tracks_figure(result: Effects) -> Figure:
    """Each population's track between the first and the last time, under each effect."""
    first = result.effects[0].tracks
    changing = [effect for effect in result.effects if effect.name != "none"]
    with style.figure() as figure:
        panels = figure.subplots(1, len(first), squeeze=False)[0]
        for axes, (name, plain) in zip(panels, first.items(), strict=True):
            axes.plot(plain.lags, plain.plain, color=style.GREY, lw=4, alpha=0.5, label="plain")
            last = 3
            for index, effect in enumerate(changing):
                track = effect.tracks[name]
                look = {"color": style.colour(index), "ls": _DASHES[index % len(_DASHES)]}
                axes.plot(track.lags, track.changed, label=effect.name, **look)
                last = max(last, np.flatnonzero(track.changed >= 0.01 * track.changed.max())[-1])
            axes.set_title(f"{style.label(name)}, from {FREQUENCY.show(plain.frequency)}")
            axes.set(xlim=(0, last + 1), xlabel="rows between the two pixels")
        panels[0].set_ylabel("correlation, first time to last")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
