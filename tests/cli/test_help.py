import pytest
import typer

from indexcore.cli import build
from indexcore.cli.help import PURPOSES

COMMANDS = typer.main.get_command(build()).commands


def test_every_command_has_one_purpose():
    """A new command needs a place in cli/help.py."""
    assert sorted(name for names in PURPOSES.values() for name in names) == sorted(COMMANDS)


def test_the_commands_are_listed_under_their_purposes(cli):
    _, *sections = cli("--help").out.split("\n\n")[2:]
    listed = {
        title.removesuffix(":"): tuple(line.split()[0] for line in lines if line[2] != " ")
        for title, *lines in map(str.splitlines, sections)
    }

    assert listed == PURPOSES


@pytest.mark.parametrize("group", ["", *(name for name, each in COMMANDS.items() if hasattr(each, "commands"))])
def test_no_description_is_cut_on_a_narrow_terminal(cli, monkeypatch, group):
    monkeypatch.setenv("COLUMNS", "60")
    shown = "".join(cli(*group.split(), "--help").out.split())

    for name, command in (COMMANDS[group].commands if group else COMMANDS).items():
        assert name + "".join(command.help.split(". ")[0].split("\n\n")[0].split()) in shown


def test_keep_members_is_described_for_any_weighting():
    (option,) = (each for each in COMMANDS["review"].params if each.name == "keep_members")
    assert option.help == "Only set the weights anew."
