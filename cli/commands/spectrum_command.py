"""`chirpfield spectrum`: the Morlet spectrum of a strain file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..input_data import Channel, DataLayout, Start, Step, scenario_for, transform
from ..options import Force, Json, Output, ScenarioOption, Settings
from ..terminal import Terminal
from ..unused_options import ONLY_RECORDED, note_unread

if TYPE_CHECKING:
    from ...model import Scenario


def spectrum(
    strain: Annotated[
        Path,
        typer.Argument(metavar="STRAIN", help="Strain or TDI, as HDF5, text or .npy."),
    ],
    output: Output,
    source: ScenarioOption = None,
    settings: Settings = None,
    dt: Step = None,
    t0: Start = None,
    channel: Channel = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Turn strain or TDI into a Morlet spectrum on the scenario's grid.

    Missing samples (NaN) are tapered as gaps, and the power is corrected for them.
    """
    from ...formats.native.spectrum_file import write_spectrum
    from ...storage.atomic import check_outputs

    terminal = Terminal(as_json)
    scenario = scenario_for(strain, source, settings, channel=channel)
    check_outputs([output], force, inputs=[strain, source])
    unread = [table for table in type(scenario).model_fields if table not in ("grid", "detector")]
    note_unread(
        terminal,
        settings,
        unread,
        f"The transform reads only grid and detector. {ONLY_RECORDED}",
    )
    result = transform(strain, scenario, DataLayout(dt, t0, channel), terminal)
    seed = _seed_of(strain, scenario)
    write_spectrum(output, result, scenario=scenario, seed=seed, force=force)
    if result.tdi_channel is not None and not scenario.detector.tdi:
        terminal.warn(
            f"{result.tdi_channel} is a TDI channel, not strain. `sample` and `detect` will "
            "need a scenario that sets detector.response and detector.channel."
        )
    n_f, n_tau = result.grid.shape
    terminal.say(f"Wrote {output}: {n_f:,} frequencies by {n_tau:,} times.")
    terminal.finish(
        {
            "output": output,
            "frequencies": n_f,
            "times": n_tau,
            "gaps": len(result.gaps),
            "tdi_channel": result.tdi_channel,
            "seed": seed,
            "warnings": result.warnings + scenario.detector.unstated(result.detector),
        }
    )


def _seed_of(strain: Path, scenario: "Scenario") -> int | None:
    """The strain's seed. With another scenario it would not give these data, and is left out."""
    from ...storage.hdf5 import header_of

    header = header_of(strain)
    if header is None or (recorded := header.scenario) is None:
        return None
    return header.seed if recorded.fingerprint == scenario.fingerprint else None
