"""An option is declared once, and every way in takes it from there."""

import inspect

import pytest
import typer
from typer.testing import CliRunner

import streamqa
from streamqa.api.options import WATCH_OPTIONS
from streamqa.api.settings import parse_settings
from streamqa.cli.app import build_app
from streamqa.cli.options import with_options
from streamqa.daemon.config.schema import ChannelTable
from streamqa.pipeline.options import CHANNEL_OPTIONS, Option
from streamqa.text import values

COMMANDS = typer.main.get_command(build_app()).commands


def test_every_way_in_has_every_option():
    flags = {name: {flag for each in command.params for flag in each.opts} for name, command in COMMANDS.items()}
    for name, option in WATCH_OPTIONS.items():
        assert set(option.flags) <= flags["watch"] & flags["batch"]
        assert name in inspect.signature(streamqa.watch).parameters
    for name, option in CHANNEL_OPTIONS.items():
        assert name in ChannelTable.model_fields and set(option.flags) <= flags["serve"]


@pytest.mark.parametrize(
    ("arguments", "expected"), [("", {}), ("--no-gain --level -23", {"gain": False, "level": -23})]
)
def test_a_switch_and_a_negative_number(arguments, expected):
    declared = {
        "gain": Option(values.switch, "", "Leave it out.", "Sound", name="gain", default=True),
        "level": Option(values.number(-70, 0), "N", "Aim at this.", "Sound", name="level"),
    }
    app, given = typer.Typer(), {}
    app.command("try")(with_options(declared.values())(lambda **options: given.update(options)))
    assert CliRunner().invoke(app, arguments).exit_code == 0
    assert {name: declared[name].parse(value) for name, value in given.items()} == expected


def test_a_delay_that_is_not_given_stays_unset():
    unset, zero = parse_settings().options, parse_settings(max_delay="0").options
    assert (unset.max_delay, unset.delay_limit, zero.max_delay, zero.delay_limit) == (None, 30, 0, 0)


def test_a_misspelt_keyword_is_a_type_error():
    with pytest.raises(TypeError, match="'metric'"):
        streamqa.watch("ref.mp4", "out.mp4", metric="psnr")


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_80_columns_with_a_sentence_for_each_option_and_an_example(name):
    text = CliRunner().invoke(build_app(), [name, "--help"], prog_name="streamqa").output
    assert max(map(len, text.splitlines())) <= 80
    assert f"\n  streamqa {name}" in text
    for each in COMMANDS[name].params:
        assert each.help[0].isupper() and each.help.endswith(".")
        assert each.param_type_name == "argument" or each.opts[-1] in text
