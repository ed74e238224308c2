"""The README and the docs: their links lead somewhere, and their commands run."""

import os
import re
import shlex
import subprocess
import sys

import pytest

from foamrun.spec import load_spec
from foamrun.spec.text.bundled import bundled_specs
from tests.runs import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
LONG_SCRIPTS = re.compile(r"(?m)^.*(scripts/(test|benchmark|paper|atlas)\.py|pip install).*$")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


def script_of(page):
    script = "\n".join(re.findall(r"```sh\n(.*?)```", text_of(page), re.DOTALL))
    return LONG_SCRIPTS.sub("", script).replace("python3 scripts/run.py", "foamrun").strip()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text_of(target))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert all(f"({name_of(page)})" in text_of(PAGES[0]) for page in PAGES[1:])


@pytest.mark.parametrize("name", bundled_specs())
def test_every_bundled_spec_loads_and_is_in_the_manual(name):
    load_spec(name, (), name.partition("-")[0])
    assert any(name in text_of(page) for page in PAGES)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")
@pytest.mark.usually("docs/commands.md")
@pytest.mark.parametrize("page", list(filter(script_of, PAGES)), ids=name_of)
def test_the_commands_of_a_page_run_and_write_their_files(page, tmp_path):
    (tmp_path / "configs").symlink_to(ROOT / "configs")
    alias = f'foamrun() {{ {shlex.quote(sys.executable)} -m foamrun "$@"; }}\n'
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    command = ["sh", "-ec", alias + script_of(page)]
    printed = subprocess.check_output(command, cwd=tmp_path, env=variables, encoding="utf-8")
    if page.name == "tutorial.md":  # its figures of eight digits or more are those printed
        shown = "".join(re.findall(r"```text\n(.*?)```", text_of(page), re.DOTALL))
        figures = re.findall(r"\d+\.\d{8}", shown)
        assert figures
        assert [figure for figure in figures if figure not in printed] == []
    for output in re.findall(r"-o ([\w.-]+)(?:\s|$)", script_of(page)):
        assert (tmp_path / output).stat().st_size
