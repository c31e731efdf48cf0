"""The README and the manual: examples run, links lead somewhere, and the lists are whole."""

import inspect
import re
import shlex
import tomllib
from operator import attrgetter
from typing import get_args

import pytest
from pydantic import BaseModel
from typer.main import get_command

import pvsim
from helpers import ROOT
from pvsim.cli import app
from pvsim.loop.controllers import BUILT_IN
from pvsim.resources import shipped_scenarios
from pvsim.scenario.schema import ScenarioTables

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
SLOW = ("bench", "reproduce")  # whole studies, which have tests of their own
METHODS = ("Plant.step", "Result.save", "Scenario.replace")
NEVER_CALLED = {"OFF", "Result", "PvsimError", "InputError", "PvsimWarning"}  # by users


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return FENCED.sub("", read(page))


def blocks(page, language):
    return [body for kind, body in FENCED.findall(read(page)) if kind == language]


def every_block(language):
    return [
        pytest.param(body, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, body in enumerate(blocks(page, language), 1)
    ]


def command_lines(page, language):
    """The arguments of each `pvsim` line in a page's blocks."""
    lines = "".join(blocks(page, language)).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("pvsim ")]


def quick_lines(page):
    return [arguments for arguments in command_lines(page, "sh") if arguments[0] not in SLOW]


def slow_lines(page):
    studies = [arguments for arguments in command_lines(page, "sh") if arguments[0] in SLOW]
    return studies + command_lines(page, "text")


def pages_with(lines):
    return [pytest.param(page, id=page.stem) for page in PAGES if lines(page)]


def options_of(command):
    return {name for option in command.params for name in option.opts if name.startswith("--")}


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def keys_of(annotation):
    """The keys of a table and of all the tables inside it."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield key
            yield from keys_of(field.annotation)
    for inner in get_args(annotation):
        yield from keys_of(inner)


@pytest.mark.parametrize("code", every_block("python"))
def test_a_python_example_runs_alone(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile(code, "<example>", "exec"), {"__name__": "__main__"})


@pytest.mark.parametrize("page", pages_with(quick_lines))
def test_a_pages_commands_run_in_order(page, cli):
    for arguments in quick_lines(page):
        outcome = cli(*arguments)
        assert outcome.status == 0, f"pvsim {shlex.join(arguments)}\n{outcome.err}"


@pytest.mark.parametrize("page", pages_with(slow_lines))
def test_commands_that_are_not_run_have_real_options(page):
    for arguments in slow_lines(page):
        command = get_command(app)
        while hasattr(command, "commands") and not arguments[0].startswith("--"):
            command = command.commands[arguments.pop(0)]
        used = {word.partition("=")[0] for word in arguments if word.startswith("--")}
        assert used <= options_of(command) | {"--help"}


@pytest.mark.parametrize("fragment", every_block("toml"))
def test_a_toml_fragment_parses(fragment):
    assert tomllib.loads(fragment)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


def test_the_index_lists_every_page_once():
    listed = re.findall(r"^\| \[.+?\]\(([\w-]+\.md)\)", read(DOCS / "index.md"), re.MULTILINE)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in PAGES[1:])


@pytest.mark.parametrize("name", sorted({*pvsim.__all__, *METHODS} - NEVER_CALLED))
def test_a_public_docstring_lists_its_parameters(name):
    public = attrgetter(name)(pvsim)
    parameters = [key for key in inspect.signature(public).parameters if key != "self"]
    section = inspect.getdoc(public).partition("Args:\n")[2].partition("\n\n")[0]
    assert re.findall(r"^    \**(\w+):", section, re.MULTILINE) == parameters


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_shipped_scenario_is_named_and_loads(name):
    assert f"`{name}`" in read(DOCS / "scenarios.md")
    assert pvsim.load_scenario(name).to_dict()["duration"] > 0


def test_the_python_page_lists_exactly_the_public_api():
    opening = read(DOCS / "python.md").partition("\n## ")[0]
    assert sorted(re.findall(r"^\| `(\w+)", opening, re.MULTILINE)) == sorted(pvsim.__all__)


def test_every_command_and_option_is_listed():
    text, root = read(DOCS / "commands.md"), get_command(app)
    assert [name for name in root.commands if f"## `pvsim {name}" not in text] == []
    commands = [root, *root.commands.values(), *root.commands["modules"].commands.values()]
    assert set().union(*map(options_of, commands)) <= set(re.findall(r"--[\w-]+", text))


def test_every_key_and_built_in_controller_is_listed():
    text = "".join(prose(DOCS / f"{name}.md") for name in ("scenarios", "modules", "weather"))
    text += prose(DOCS / "own-circuits.md") + prose(DOCS / "shade-and-wiring.md")
    text += prose(DOCS / "loads.md") + prose(DOCS / "arrays.md")
    text += prose(DOCS / "flat-netlists.md") + prose(DOCS / "shadows.md")
    text += prose(DOCS / "from-simulink.md") + prose(DOCS / "board.md")
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", text))))
    assert set(keys_of(ScenarioTables)) <= named
    assert [name for name in BUILT_IN if f"`{name}`" not in read(DOCS / "controllers.md")] == []
