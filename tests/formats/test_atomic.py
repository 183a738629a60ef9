import errno

import pytest

from chirpfield.model import InputError
from chirpfield.storage.atomic import atomic_directory, atomic_path, check_writable, write_text


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*"))


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "new" / "a.txt"
    write_text(path, "first")
    with pytest.raises(InputError, match="with `force=True`") as refusal:
        write_text(path, "second")
    assert refusal.value.for_shell().endswith("replace it with --force.")
    assert path.read_text() == "first"
    write_text(path, "second", force=True)
    assert path.read_text() == "second"
    assert names(path.parent) == ["a.txt"]


@pytest.mark.parametrize(
    ("fault", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "full"), InputError)],
)
def test_a_broken_write_keeps_the_old_file_and_leaves_nothing(tmp_path, fault, raised):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(raised), atomic_path(path, force=True) as partial:
        partial.write_text("half")
        raise fault
    assert path.read_text() == "old"
    assert names(tmp_path) == ["a.txt"]


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(InputError, match="exists"), atomic_path(path) as partial:
        partial.write_text("ours")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_impossible_outputs_are_refused_even_with_force(tmp_path):
    source = tmp_path / "data.txt"
    source.write_text("precious")
    for path, cause in [(tmp_path, "folder"), (source / "x", "Cannot write"), (source, "input")]:
        with pytest.raises(InputError, match=cause):
            check_writable(path, force=True, inputs=[source])


def test_a_folder_appears_whole_or_not_at_all(tmp_path):
    with pytest.raises(KeyboardInterrupt), atomic_directory(tmp_path / "out") as partial:
        (partial / "a").write_text("half")
        raise KeyboardInterrupt
    assert names(tmp_path) == []


def test_forcing_a_folder_deletes_nothing_else(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "mine").write_text("mine")
    (tmp_path / "sub" / "result").write_text("old")
    with pytest.raises(InputError, match="not empty"), atomic_directory(tmp_path):
        pass
    with atomic_directory(tmp_path, force=True) as partial:
        write_text(partial / "sub" / "result", "new")
    assert names(tmp_path) == ["sub", "sub/mine", "sub/result"]
    assert (tmp_path / "sub" / "result").read_text() == "new"
