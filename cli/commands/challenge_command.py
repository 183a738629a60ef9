"""`chirpfield challenge`: set a blind challenge, and score its entries."""

import itertools
import os
from pathlib import Path
from typing import Annotated, Any

import typer

from ...common.paths import user_path
from ...common.progress import progress_bar
from ..options import (
    DEFAULT_SCENARIO,
    Force,
    Json,
    ScenarioArgument,
    Seed,
    Settings,
    load_scenario,
    named_sources,
)
from ..terminal import Terminal
from ..unused_options import ONLY_RECORDED, note_unread

challenge = typer.Typer(help="Set a blind mock-data challenge, and score its entries.")


@challenge.command()
def create(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The challenge's new folder.")
    ],
    source: ScenarioArgument = DEFAULT_SCENARIO,
    datasets: Annotated[
        int, typer.Option(metavar="N", help="Blind data sets, each with its own truth.")
    ] = 1,
    training: Annotated[
        int, typer.Option(metavar="N", help="Further data sets, whose truths are public.")
    ] = 0,
    rival: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SCENARIO",
            help="Hide which of SCENARIO and this one is true. May be repeated, or NAME=SCENARIO.",
        ),
    ] = None,
    settings: Settings = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Draw hidden truths from the priors, and simulate their data.

    Hand out DIR/public. Keep DIR/private, which holds the truths and the seed.
    """
    from ... import formats
    from ...common.errors import InputError

    if rival and training:
        raise InputError("A challenge between models has no training sets. Drop --training.")
    terminal, sources = (
        Terminal(as_json),
        named_sources([source, *rival]) if rival else {"": source},
    )
    models = {name: load_scenario(each, settings) for name, each in sources.items()}
    note_unread(terminal, settings, ["theory"], f"The simulations do not read it. {ONLY_RECORDED}")
    with progress_bar() as progress:
        shared: dict[str, Any] = {"datasets": datasets, "seed": seed, "progress": progress}
        if rival:
            made = formats.create_model_challenge(models, output, **shared)
        else:
            made = formats.create_challenge(models[""], output, training=training, **shared)
    for warning in made.warnings:
        terminal.warn(warning)
    terminal.say(f"Hidden: {(' or ' if rival else ', ').join(made.names)}")
    terminal.say(f"Data sets: {datasets} blind, {training} for training")
    terminal.say(f"Commitment: {made.commitment}")
    terminal.say(f"Hand out {output / 'public'}, and keep {output / 'private'} to yourself.")
    terminal.finish(made.summary())


@challenge.command()
def score(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The challenge's folder.")],
    submissions: Annotated[
        list[str],
        typer.Argument(
            metavar="SUBMISSION...",
            help="Samples from chirpfield, CSV, ArviZ or bilby, or a folder with a file for each "
            "data set. NAME=PATH names the entrant.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The HTML leaderboard. By default DIR/leaderboard.html, numbered if that exists.",
        ),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Check the commitment, then rank the entries by a proper score."""
    from ...common.errors import InputError
    from ...formats.challenge.submissions import score_challenge
    from ...storage.atomic import check_writable
    from ..reports.result_pages import write_leaderboard

    terminal, entrants = Terminal(as_json), _entrants(submissions)
    page = output or _free_name(folder, force)
    check_writable(page, force, inputs=entrants.values())
    with progress_bar() as progress:
        board = score_challenge(folder, entrants, progress=progress)
    terminal.verdict(board.verdict, board.reason)
    if board.verdict == "fail":
        terminal.finish(board.summary())
    if not board.entries:
        reasons = "".join(f"\n{name}: {reason}" for name, reason in board.rejected)
        raise InputError(f"No entry could be scored.{reasons}")
    for table in board.score_tables():
        terminal.table(*(table.shortened() if table.columns[0] == "data set" else table))
    for entry in board.entries:
        for note in entry.notes:
            terminal.say(f"{entry.name}: {note}")
    for warning in board.warnings:
        terminal.warn(warning)
    for name, reason in board.rejected:
        terminal.warn(f"{name} was not scored: {reason}")
    write_leaderboard(page, board, force)
    terminal.say(f"Wrote {page}. It gives the truth away: share it once the challenge has closed.")
    terminal.finish(board.summary() | {"leaderboard": str(page)})


def _entrants(submissions: list[str]) -> dict[str, str | os.PathLike[str]]:
    """Split each NAME=PATH. Since either side may hold "=" too, a path that exists decides."""
    from ...common.errors import InputError
    from ...formats.challenge.submissions import entrant_names

    named, unnamed = [], []
    for text in submissions:
        splits = [
            (text[:i], str(user_path(text[i + 1 :])))
            for i in range(1, len(text) - 1)
            if text[i] == "="
        ]
        found = [(name, path) for name, path in splits if os.path.lexists(user_path(path))]
        if found and not os.path.lexists(user_path(text)):
            named.append(found[0])
        else:
            unnamed.append(text)
    entrants = entrant_names(unnamed)
    for name, path in named:
        if name in entrants:
            raise InputError(f"Two entrants are named {name!r}. Rename one, with NAME=PATH.")
        entrants[name] = path
    return entrants


def _free_name(folder: Path, force: bool) -> Path:
    numbered = (folder / f"leaderboard-{number}.html" for number in itertools.count(2))
    names = itertools.chain([folder / "leaderboard.html"], numbered)
    return next(path for path in names if force or not user_path(path).exists())
