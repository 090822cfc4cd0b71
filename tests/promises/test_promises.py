"""What was written against a release keeps working, and what was stored with one opens whole.

Each folder release-N was written by that release itself: see record_release.py. These tests use only what is public.
"""

import inspect
import json
import keyword
import os
import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import flapwph
from flapwph.calculator import Flapwph
from flapwph.cli.main import run
from flapwph.errors import InputError

HERE = Path(__file__).parent
recorder = SimpleNamespace(**runpy.run_path(str(HERE / "record_release.py")))
RECORDS = {path.parent.name: json.loads(path.read_text()) for path in sorted(HERE.glob("release-*/record.json"))}

FREQUENCY, ACOUSTIC, ENERGY = 1e-4, 5.0, 1e-8  # cm⁻¹, cm⁻¹ and Ha
HARTREE_EV = 27.211386
# Other numbers follow the density to first order, and that is converged to 1e-8 e/bohr³.
FIRST_ORDER = 1e-6
# The recorded magnet is soft: at that tolerance its moment is uncertain by this much, and the record is 5e-6 μB off.
MOMENT, MOMENT_KEYS = 2e-5, {"magmom", "magmoms", "cell_moment", "moments"}
# The macroscopic charge no longer has the plane waves within the spheres in it: see the changelog.
DIELECTRIC, DIELECTRIC_KEYS = 3e-5, {"epsilon_infinity", "born_charges"}
# Keys that keep their type but not their value: words for people, estimates, and how a loop came to its end.
MAY_CHANGE = {"provenance", "warnings", "detail", "memory_bytes", "disk_bytes", "distance", "iterations"}
MAY_CHANGE |= {"estimated_seconds", "coupling_disk_bytes", "basis_errors", "error"}
MAY_CHANGE |= {"notices", "uncertainties", "files"}
# Their signs are arbitrary, and so is the choice among degenerate modes.
MAY_CHANGE |= {"dipole", "raman_tensor"}

each_release = pytest.mark.parametrize("release", RECORDS)
# The first record has only some of the commands, and nothing of `flapwph.load`.
each_whole_record = pytest.mark.parametrize("release", [name for name in RECORDS if name != "release-1"])


def sequels(name):
    found = [(r, case) for r in RECORDS for case, record in RECORDS[r]["cases"].items() if name in record["sequels"]]
    assert found
    return pytest.mark.parametrize(("release", "case"), found)


def assert_same_keys(old, new, place):
    """Every key of `old` is in `new`, with a value of the same type."""
    assert type(new) is type(old), f"{place} was {old!r} and is {new!r}"
    if isinstance(old, dict):
        for key in old:
            assert key in new, f"{place} has lost the key {key}"
            assert_same_keys(old[key], new[key], f"{place}/{key}")
    elif isinstance(old, list):
        for number, pair in enumerate(zip(old, new, strict=False)):
            assert_same_keys(*pair, f"{place}/{number}")


def assert_same_values(old, new, place):
    key = place.rpartition("/")[2]
    if key in MAY_CHANGE:
        return
    if isinstance(old, dict):
        for name in old:
            assert_same_values(old[name], new[name], f"{place}/{name}")
    elif key == "frequencies":
        old, new = np.array(old), np.array(new)
        optical = np.abs(old) > ACOUSTIC
        assert new[optical] == pytest.approx(old[optical], abs=FREQUENCY, rel=0), place
        assert (np.abs(new[~optical]) <= ACOUSTIC).all(), place
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for number, pair in enumerate(zip(old, new, strict=True)):
            assert_same_values(*pair, f"{place}/{number}")
    elif key in ("free_energy", "total_energy") and old is not None:
        assert new == pytest.approx(old, abs=ENERGY, rel=0), place
    elif MOMENT_KEYS & set(place.split("/")):
        assert new == pytest.approx(old, abs=MOMENT, rel=0), place
    elif DIELECTRIC_KEYS & set(place.split("/")) and isinstance(old, float):
        assert new == pytest.approx(old, abs=DIELECTRIC, rel=DIELECTRIC), place
    elif isinstance(old, float):
        assert new == pytest.approx(old, abs=FIRST_ORDER, rel=FIRST_ORDER), place
    else:
        assert new == old, place


def assert_same_json(old, new, place):
    assert_same_keys(old, new, place)
    assert_same_values(old, new, place)


def stored(folder):
    """Each finished HDF5 file, with all that would change if it were written again."""
    paths = (path for path in folder.rglob("*.h5") if "checkpoints" not in path.parts)
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns, path.read_bytes()) for path in paths if is_done(path)}


def is_done(path):
    with h5py.File(path) as file:
        return bool(file.attrs["converged"])


@pytest.fixture
def enter(tmp_path, monkeypatch):
    """Makes a copy of a recorded case the working directory."""

    def enter(release, case):
        monkeypatch.chdir(recorder.restore(HERE / release / case, tmp_path / case))
        return tmp_path / case / "inp.results"

    return enter


@pytest.fixture
def replay(enter, capsys):
    """Carries on in a recorded folder as the release did, and demands its statuses, files, keys and numbers.

    Returns the iterations of each loop: the release's, and today's.
    """

    def replay(release, case, name):
        folder, sequel = enter(release, case), RECORDS[release]["cases"][case]["sequels"][name]
        before, then, now = stored(folder), [], []
        for step in sequel["steps"]:
            # A summary that is left over would pass for one that the command has written.
            if step["status"] == 0:
                (folder / f"{step['command'].split()[0]}.json").unlink(missing_ok=True)
            status, output = run(recorder.arguments(step["command"])), capsys.readouterr()
            assert status == step["status"], f"{step['command']}\n{output.err}"
            assert "damaged" not in output.err
            if step["printed"] is not None:
                assert_same_json(step["printed"], json.loads(output.out), step["command"])
            then += step["iterations"]
            now += recorder.iterations(output.out)
        after = stored(folder)
        assert [path.name for path in before if after.get(path) != before[path]] == [], "written again"
        assert files_at_top(sequel["files"]) <= files_at_top(recorder.results_in(folder))
        assert not list(folder.rglob("checkpoints/*.h5"))
        for file, old in sequel["json"].items():
            new = json.loads((folder / file).read_text())
            assert_same_json(old, new, file)
        return then, now

    return replay


def files_at_top(names):
    """The ground states in eos/, relax/ and fd/ are named by a hash, which rounding may change."""
    return {name.split("/")[0] for name in names}


@sequels("reuse")
def test_finished_results_are_reused(replay, release, case):
    assert replay(release, case, "reuse") == ([], [])


@sequels("tables")
def test_tables_are_made_from_stored_phonons(replay, release, case):
    assert replay(release, case, "tables") == ([], [])


@sequels("resume")
def test_unfinished_runs_resume_where_they_stopped(replay, release, case, tmp_path, capsys):
    then, now = replay(release, case, "resume")
    assert then and [loop[0] for loop in now] == [loop[0] for loop in then]
    if case == "unfinished-born":
        # The Born charges now take more and far cheaper iterations, so the same loop from its start is the measure.
        assert run([*recorder.arguments("born inp.xml"), "-o", str(tmp_path / "anew")]) == 0
        then[0] = recorder.iterations(capsys.readouterr().out)[1][:-1]
    assert all(len(new) <= len(old) for old, new in zip(then, now, strict=True)), (then, now)


@sequels("new q")
def test_a_new_q_is_computed_on_the_stored_ground_state(replay, release, case):
    then, now = replay(release, case, "new q")
    assert len(now) == len(then) == 1


@sequels("failures")
def test_failures_keep_their_exit_status(replay, release, case):
    replay(release, case, "failures")
    assert {step["status"] for step in RECORDS[release]["cases"][case]["sequels"]["failures"]["steps"]} == {2, 3, 4}


@each_whole_record
def test_every_command_is_replayed(release):
    record = RECORDS[release]
    steps = [step for case in record["cases"].values() for each in case["sequels"].values() for step in each["steps"]]
    steps.append(record["cases"]["init"]["made by"][0])
    assert {step["command"].split()[0] for step in steps if step["status"] == 0} == set(record["commands"]) - {""}


@each_whole_record
@pytest.mark.parametrize("case", ["init", "hubbard", "spin-orbit", "film"])
def test_an_input_keeps_its_ground_state(enter, release, case, tmp_path):
    old, new = enter(release, case), tmp_path / "today"
    assert run([*recorder.arguments("scf inp.xml"), "-o", str(new)]) == 0
    assert_same_json(*(json.loads((folder / "scf.json").read_text()) for folder in (old, new)), "scf.json")


def cut_off(path):
    path.write_bytes(path.read_bytes()[:1000])


def in_a_process(*arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(flapwph.__file__).parents[1])}
    return subprocess.run(
        [sys.executable, "-m", "flapwph", *arguments], env=environment, capture_output=True, text=True
    )


def test_the_process_ends_with_the_status_of_its_command(tmp_path):
    assert in_a_process("check", str(tmp_path / "missing.xml")).returncode == 2
    done = in_a_process("--version")
    assert done.returncode == 0 and flapwph.__version__ in done.stdout


@each_release
def test_a_damaged_file_gives_status_1(enter, release, capsys):
    cut_off(enter(release, "polar") / "q_0_0_0.h5")
    assert run(["dynmat", "inp.xml"]) == 1
    assert "q_0_0_0.h5: The file is damaged" in capsys.readouterr().err


@each_release
def test_a_damaged_file_ends_the_process_with_status_1(enter, release):
    cut_off(enter(release, "polar") / "q_0_0_0.h5")
    assert in_a_process("dynmat", "inp.xml").returncode == 1


@pytest.mark.slow
@each_release
@pytest.mark.parametrize("case", ["polar", "metal"])
def test_files_written_today_have_every_key(enter, release, case, tmp_path):
    """A file that is reused still has the keys that the release gave it, so this starts from an empty folder."""
    old, new = enter(release, case), tmp_path / "today"
    for step in RECORDS[release]["cases"][case]["made by"]:
        assert run([*recorder.arguments(step["command"]), "-o", str(new)]) == step["status"]
    files = list(old.glob("*.json"))
    assert files
    for file in files:
        assert_same_keys(json.loads(file.read_text()), json.loads((new / file.name).read_text()), file.name)
    for file in old.glob("*.h5"):
        with h5py.File(file) as then, h5py.File(new / file.name) as now:
            assert set(then.attrs) <= set(now.attrs) and set(then) <= set(now), file.name
            assert {key: now[key].shape for key in then} == {key: then[key].shape for key in then}, file.name


@each_release
def test_commands_keep_their_flags(release):
    today = recorder.describe_commands()
    for command, parameters in RECORDS[release]["commands"].items():
        assert command in today
        assert run([*command.split(), "--help"]) == 0
        for flag, old in parameters.items():
            place = f"flapwph {command} {flag}"
            assert flag in today[command], place
            new = today[command][flag]
            assert (new["arity"], new["default"]) == (old["arity"], old["default"]), place
            assert new["multiple"] >= old["multiple"] and new["required"] <= old["required"], place
            assert set(new["choices"]) >= set(old["choices"]), place
            assert new["accepts"].items() >= old["accepts"].items(), place
        assert not [flag for flag, new in today[command].items() if new["required"] and flag not in parameters], command


@each_release
def test_init_still_writes_an_input_for_the_same_crystal(enter, release, capsys):
    enter(release, "init")
    record = RECORDS[release]["cases"]["init"]
    assert run([*recorder.arguments(record["made by"][0]["command"]), "--force"]) == 0
    capsys.readouterr()
    assert run(["check", "inp.xml", "--json"]) == 0
    old, new = record["sequels"]["reuse"]["steps"][0]["printed"], json.loads(capsys.readouterr().out)
    for key in ("formula", "atoms", "volume_bohr3", "xc"):
        assert_same_json(old[key], new[key], key)


def assert_takes_the_same_calls(old, new, place):
    def positional(parameters):
        return [each["name"] for each in parameters if each["kind"].startswith("POSITIONAL")]

    assert positional(new)[: len(positional(old))] == positional(old), place
    added = {each["name"]: each for each in new}
    for each in old:
        assert each["name"] in added, f"{place} has lost {each['name']}"
        now = added.pop(each["name"])
        assert now["kind"] in (each["kind"], "POSITIONAL_OR_KEYWORD"), place
        assert each["default"] in (None, now["default"]), place
    assert all(each["default"] is not None or each["kind"].startswith("VAR") for each in added.values()), place


@each_release
def test_public_names_keep_their_arguments(release):
    assert isinstance(flapwph.__version__, str)
    for name, old in RECORDS[release].get("functions", {}).items():
        assert_takes_the_same_calls(old, recorder.describe_signature(recorder.public(name)), name)
    for name, old in RECORDS[release]["classes"].items():
        cls = recorder.public(name)
        assert set(old["bases"]) <= {base.__name__ for base in cls.__mro__}, name
        for method, parameters in old["methods"].items():
            today = recorder.describe_signature(getattr(cls, method))
            assert_takes_the_same_calls(parameters, today, f"{name}.{method}")
        for key in old.get("properties", ()):
            assert inspect.isdatadescriptor(getattr(cls, key)), f"{name}.{key}"
        for key, value in old["attributes"].items():
            now = getattr(cls, key)
            assert set(value) <= set(now) if isinstance(value, list | dict) else now == value, f"{name}.{key}"


@each_release
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_calculator_gives_the_same_results_and_errors(enter, release):
    enter(release, "unfinished-magnet")
    old, new = RECORDS[release]["calculator"], recorder.calculator_results("inp.xml")
    for key in ("energy", "free_energy"):
        assert new[key] == pytest.approx(old[key], abs=ENERGY * HARTREE_EV, rel=0)
    for key in ("forces", "magmom", "magmoms"):
        assert_same_json(old[key], new[key], key)
    with pytest.raises(InputError) as caught:
        Flapwph("missing.xml")
    assert caught.value.cause in str(caught.value) and str(caught.value.file) == "missing.xml"


@each_whole_record
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_load_gives_the_same_results(enter, release):
    enter(release, "polar")
    assert_same_json(RECORDS[release]["load"], recorder.loaded_results("inp.xml"), "load")


@pytest.mark.parametrize(("release", "case"), [(r, case) for r in RECORDS for case in RECORDS[r]["cases"]])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_load_opens_every_stored_result_and_writes_nothing(enter, release, case):
    folder = enter(release, case)
    before, results = {path: path.stat().st_mtime_ns for path in folder.rglob("*")}, flapwph.load("inp.xml")
    assert results.atoms
    for file in folder.glob("*.json"):
        old, new = json.loads(file.read_text()), getattr(results, {"phonons": "dfpt"}.get(file.stem, file.stem))
        assert_same_values(old, as_json(new, old), file.name)
    assert {path: path.stat().st_mtime_ns for path in folder.rglob("*")} == before


def as_json(value, like):
    """The attributes that have the names of the keys in `like`."""
    if isinstance(like, dict) and not isinstance(value, dict):
        value = {key: getattr(value, key + "_" * keyword.iskeyword(key)) for key in like}
    if isinstance(like, dict):
        return {key: None if key in MAY_CHANGE else as_json(value[key], like[key]) for key in like}
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), None, value).tolist()
    return [as_json(*pair) for pair in zip(value, like, strict=True)] if isinstance(like, list) else value


@each_release
def test_an_earlier_fd_says_how_to_get_its_force_constants_and_computes_nothing_for_them(enter, release, capsys):
    before = stored(folder := enter(release, "metal"))
    assert run(["dos", "inp.xml", "--source", "fd"]) == 2 and "`flapwph fd` again" in capsys.readouterr().err
    assert run(recorder.arguments(recorder.FD)) == run(["export", "inp.xml", "--format", "phonopy"]) == 0
    assert "iteration" not in capsys.readouterr().out and stored(folder).items() > before.items()


@pytest.mark.parametrize("case", ["cell", "qha", "coupling", "spectra", "converge"])
def test_the_page_shows_an_earlier_result_and_says_if_its_masses_are_unknown(enter, case):
    folder = enter("release-2", case)
    assert run(["report", "inp.xml"]) == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "is not shown" not in page and ("from an earlier release" in page) == (case in ("cell", "qha", "converge"))


@each_release
def test_an_earlier_folder_names_what_it_lacks_and_gets_it_when_asked(enter, release, capsys):
    before, charges = stored(folder := enter(release, "polar")), flapwph.load("inp.xml").born.born_charges
    for command, option in ("dfpt", "--slopes"), ("born", "--quadrupoles"), ("dfpt", "--errors"), ("born", "--errors"):
        assert run([command, "inp.xml"]) == 0 and f"{command} inp.xml {option}" in "".join(capsys.readouterr())
    assert stored(folder) == before
    assert run(["born", "inp.xml", "--quadrupoles"]) == run(["dfpt", "inp.xml", "--slopes"]) == 0
    born = flapwph.load("inp.xml").born
    assert (born.born_charges == charges).all() and born.quadrupoles.any() and (folder / "slopes.h5").exists()
    assert "k_mesh" in born.uncertainties["born_charges"].not_estimated
    before = stored(folder)
    assert run(["born", "inp.xml", "--errors"]) == 0
    assert flapwph.load("inp.xml").born.uncertainties["born_charges"].error.max() > 0
    assert stored(folder).items() > before.items()
