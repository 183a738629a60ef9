"""Write the folder of a challenge that hides which model is true, and read its entries.

It is laid out as in `folder.py`, with public/models/NAME.toml in place of scenario.toml.
"""

import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from ...common.errors import InputError
from ...common.paths import PathLike, user_path
from ...common.table_files.any_format import open_table
from ...common.text.column_units import find_column, name_key
from ...common.types import Progress
from ...inference.comparison.bayes_factors import named_scenarios
from ...model import Scenario
from ...model.arguments import public
from ...storage.atomic import atomic_directory, write_text
from ...storage.hdf5 import header_of
from ...validation.challenge.answers import public_scenario, simulate_dataset
from ...validation.challenge.model_scores import draw_models
from ..external.posterior_samples import SubmittedSamples, rows_by_dataset
from ..native.result_files import read_comparison
from ..native.strain_file import write_strain
from .folder import Challenge, data_names, require_new, seed_warnings, write_answers

_NAME = re.compile(r"[A-Za-z][\w-]{0,39}", re.ASCII)  # it names a file and a column of a table
_VISIBLE = ("grid", "detector", "orbit", "gaps")  # the data's files state or show these


@public
def create_model_challenge(
    models: Mapping[str, Scenario | PathLike],
    folder: PathLike,
    *,
    datasets: int = 1,
    seed: int | None = None,
    progress: Progress | None = None,
) -> Challenge:
    """Draw each data set's model at even odds, and its parameters from that model's priors.

    Args:
        models: Two or more scenarios by name, as in `compare`.
        folder: Where to write `public/` and `private/`.
        datasets: The number of blind data sets.
        seed: Only for rehearsals. Without it, 128 random bits are drawn and kept secret.
        progress: True for a bar, or a function of (stage, done, total).
    """
    folder, given = user_path(folder), named_scenarios(models)
    scenarios = {name: public_scenario(scenario) for name, scenario in given.items()}
    _require_blind(scenarios)
    require_new(folder)
    answers = draw_models(list(scenarios), datasets, seed)
    paths = [Path("public", name) for name in data_names(datasets)]
    template = files(__package__).joinpath("templates", "models.md").read_text(encoding="utf-8")
    instructions = Template(template).substitute(
        datasets=datasets,
        first=paths[0].name,
        files=" ".join(f"models/{name}.toml" for name in scenarios),
        header=",".join(scenarios),
        commitment=answers.commitment,
    )
    with atomic_directory(folder, force=True) as partial:  # nothing there has our names
        write_answers(partial, answers)
        write_text(partial / "public" / "README.md", instructions)
        for name, scenario in scenarios.items():
            model = scenario.without_contaminants()
            write_text(partial / "public" / "models" / f"{name}.toml", model.to_toml())
            if model != scenario:
                write_text(partial / "private" / "models" / f"{name}.toml", scenario.to_toml())
        for index, (path, truth) in enumerate(zip(paths, answers.truths, strict=True)):
            if progress is not None:
                progress("Simulating data sets", index, datasets)
            true = scenarios[answers.names[truth.index(1)]]
            write_strain(partial / path, simulate_dataset(true, answers.seed, "blind", index))
    data = tuple(folder / path for path in paths)
    return Challenge(folder, answers.names, data, (), answers.commitment, seed_warnings(answers))


def read_probabilities(path: PathLike, names: Sequence[str]) -> SubmittedSamples:
    """The probabilities of the models `names`, from a stored comparison or from any table."""
    if header_of(path) is not None:
        found = read_comparison(path)
        if set(found.names) != set(names):
            raise InputError(
                f"{path} compares {', '.join(found.names)}. Compare the challenge's models, under "
                f"their own names: {', '.join(names)}."
            )
        notes = [f"{Path(path).name} did not pass, and was scored as it is."]
        row = np.array([[found.probabilities[name] for name in names]])
        return SubmittedSamples({None: row}, tuple(notes * (found.verdict != "pass")))
    table = open_table(path, [name_key(name) for name in names])
    columns = [find_column(table.columns, [name_key(name)], path) for name in (*names, "dataset")]
    if None in columns[:-1]:
        raise InputError(
            f"{path} has no column {names[columns.index(None)]!r}. Give one for each model's "
            f"probability: {', '.join(names)}."
        )
    wanted = [column for column in columns if column is not None]
    values = table.read(wanted).values
    sets = rows_by_dataset(path, None if columns[-1] is None else values[:, -1])
    rows = {number: values[own, : len(names)] for number, own in sets}
    return SubmittedSamples(rows, tuple(table.unused_warnings(wanted)))


def _require_blind(scenarios: dict[str, Scenario]) -> None:
    """Refuse names that an entry could not use, and models that the files would tell apart."""
    keys, first = [*map(name_key, scenarios), "dataset"], next(iter(scenarios.values()))
    for name, scenario in scenarios.items():
        if not _NAME.fullmatch(name) or keys.count(name_key(name)) > 1:
            raise InputError(
                f"A challenge's model cannot be named {name!r}. Use up to 40 letters, digits, - "
                "and _, starting with a letter, and unlike 'dataset' and the other names."
            )
        if seen := [key for key in _VISIBLE if getattr(scenario, key) != getattr(first, key)]:
            raise InputError(
                f"The models differ in [{seen[0]}], so a data file would give its model away. Give "
                "all of them the same."
            )
