"""A program written against a release keeps working, and a file that a release read still opens, whole."""

import json
import re
import shutil
import subprocess
import warnings
import zipfile
from pathlib import Path

import pytest
from released import survey

import sojourn

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/recorded.json"))
FILES = [path for release in RELEASES for path in survey.model_files(release)]
TEMPLATES = [path for release in RELEASES for path in sorted((release / "templates").iterdir())]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def short(path):
    return f"{path.parents[1].name}/{path.name}"


def recorded(release, title):
    return json.loads((release / "recorded.json").read_text())[title]


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def unpack(release, folder):
    with zipfile.ZipFile(release / "generated.zip") as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def released_functions(release, tmp_path_factory):
    return survey.generated_functions(unpack(release, tmp_path_factory.mktemp("released")))


def broken_calls(old, new):
    """The parameters for which a call that suited the signature `old` may not suit `new`, or may mean another thing."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    broken = []
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            kept = kind in [other for _, other, _ in new]
        elif name in now:
            new_place, new_kind, new_default = now[name]
            kept = new_kind in (kind, "POSITIONAL_OR_KEYWORD") and default in (None, new_default)
            kept = kept and (kind not in POSITIONAL or place == new_place)
        else:
            kept = False
        if not kept:
            broken.append(name)
    known = [name for name, _, _ in old]
    required = [name for name, kind, default in new if default is None and not kind.startswith("VAR_")]
    return broken + [name for name in required if name not in known]


def assert_same(new, old, place=""):
    """`new` holds all of `old`. It may have more keys, flags that now repeat, and numbers rounded otherwise."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old:
            if key == "signature":
                assert broken_calls(old[key], new[key]) == [], place
            elif key in ("bases", "keys", "choices"):
                assert set(old[key]) <= set(new[key]), place
            elif key == "repeats":
                assert new[key] or not old[key], place
            else:
                assert_same(new[key], old[key], f"{place}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for new_item, old_item in zip(new, old, strict=True):
            assert_same(new_item, old_item, place)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-8, abs=0), place
    else:
        assert new == old, place


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, new=0, *, c=2, other=0: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, new=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=3: 0, ["c"]),
        (lambda x, b=1, *, c=2: 0, ["a", "x"]),
        (lambda a, b=1, *, c=2, new: 0, ["new"]),
    ],
)
def test_a_broken_signature_is_noticed(changed, broken):
    assert broken_calls(survey.signature(lambda a, b=1, *, c=2: 0), survey.signature(changed)) == broken


def test_public_names(release):
    assert_same(survey.public_names(), recorded(release, "names"))


def test_what_functions_return(release, tmp_path):
    assert_same(survey.returned_objects(release / "files", tmp_path), recorded(release, "returned"))


def test_flags(release):
    old, new = recorded(release, "flags"), survey.flags()
    assert_same(new, old)
    for command in old:
        added = new[command]["options"].keys() - old[command]["options"].keys()
        assert [flag for flag in added if new[command]["options"][flag]["required"]] == []


def test_json_keys_and_exit_statuses(release):
    for command, old in recorded(release, "json").items():
        assert_same(survey.json_keys(release / "files", command), old, command)


@pytest.mark.parametrize("path", FILES, ids=short)
def test_a_file_opens_whole(path):
    if path.suffix == ".sm":
        pytest.importorskip("stormpy")
    assert_same(survey.file_contents(path), recorded(path.parents[1], "files")[path.name])


def test_building_over_a_generated_folder(release, released_functions, tmp_path):
    folder, sources = unpack(release, tmp_path), [release / "files" / name for name in survey.SOURCES]
    tables, documents = survey.generated_tables(folder), set(folder.glob("latex/**/*"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", sojourn.SojournWarning)
        sojourn.build(sources, folder)
    manifest = folder / ".sojourn-manifest.json"
    listed = {folder / name for name in json.loads(manifest.read_text())["files"]}
    assert {path for path in folder.rglob("*") if path.is_file()} == {manifest, *listed}
    assert documents <= set(folder.glob("latex/**/*"))
    assert_same(survey.generated_tables(folder), tables)
    assert_same(survey.generated_functions(folder), released_functions)


def undefined_macros(folder):
    source = "".join(path.read_text("utf-8") for path in folder.rglob("*.tex"))
    return set(re.findall(r"\\sojourn[a-z]+", source)) - set(re.findall(r"command\*?\{(\\sojourn[a-z]+)", source))


def test_all_its_templates_as_overrides(release, released_functions, tmp_path):
    sojourn.build([release / "files" / name for name in survey.SOURCES], tmp_path, templates=release / "templates")
    assert_same(survey.generated_functions(tmp_path), released_functions)
    assert r"\subsection{Notation}" in (tmp_path / "latex/station.tex").read_text("utf-8")
    assert undefined_macros(tmp_path) == set()
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "-halt-on-error", "appendix.tex"]
        done = subprocess.run(command, cwd=tmp_path / "latex", capture_output=True)
        assert done.returncode == 0, done.stdout[-1000:]


@pytest.mark.parametrize("template", TEMPLATES, ids=short)
def test_one_of_its_templates_among_the_stock_ones(template, tmp_path):
    (tmp_path / "mine").mkdir()
    comment = "# my own\n" if ".py." in template.name else "% my own\n"
    (tmp_path / "mine" / template.name).write_text(template.read_text("utf-8") + comment, "utf-8")
    unit = sojourn.load(template.parents[1] / "files/unit.toml").with_laws()
    study = sojourn.Study(unit, tables={"lives": {"measure": "mttf", "over": {"lambda": [1, 2]}}})
    out = tmp_path / "out"
    written = sojourn.build([unit, study], out, templates=tmp_path / "mine")
    assert any(comment in (out / name).read_text("utf-8") for name in written)
    assert undefined_macros(out) == set()
    # The point has lambda = 2/32 and mu = 3/32.
    assert survey.generated_functions(out)["unit.availability"]["value"] == pytest.approx(3 / 5)
