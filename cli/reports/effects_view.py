"""The tables of `chirpfield effects`."""

from ...common.tables import Table
from ...model.parameters import percent
from ...validation.systematics.omitted_physics import Effects
from ...validation.systematics.parameter_bias import Bias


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
