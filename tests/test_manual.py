"""The examples in the README and the manual run, and print what they show."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from support import ROOT

import sojourn

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.M | re.S)


def commands(block):
    return re.findall(r"^\$ sojourn (.*)\n((?:(?!\$ ).*\n)*)", block, re.M)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if re.search("```(console|pycon)", p.read_text())], ids=lambda p: p.stem
)
def test_examples(page, cli, tmp_path):
    (tmp_path / "spare.toml").unlink()
    if page.stem != "tutorial":
        for folder in ("models", "generated", "tests/data"):
            shutil.copytree(ROOT / folder, tmp_path / folder)
    python = ""
    for kind, block in BLOCK.findall(page.read_text()):
        if name := re.match(r"# ([\w/]+\.toml)", block):
            (tmp_path / name[1]).parent.mkdir(exist_ok=True)
            (tmp_path / name[1]).write_text(block)
        python += block + "\n" if kind == "pycon" else ""
        for command, shown in commands(block) if kind == "console" else []:
            status, out, err = cli(
                *(word for word in shlex.split(command) if word != "--pdf" or shutil.which("latexmk"))
            )
            assert status < 2, err
            assert doctest.OutputChecker().check_output(shown, out, doctest.ELLIPSIS), f"{command}\n{out}"
    if python:
        (tmp_path / "session.txt").write_text(python)
        session = subprocess.run([sys.executable, "-m", "doctest", "session.txt"], capture_output=True, text=True)
        assert session.returncode == 0, session.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", BLOCK.sub("", page.read_text())):
        headings = re.findall("^#+ (.*)", (page.parent / path if path else page).read_text(), re.M)
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in sojourn.__all__ if f"`{name}" not in reference] == []
