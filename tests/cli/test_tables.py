"""Tables show users' text as it is, whatever the terminal."""

import pytest

from phonefront.cli.text import table


@pytest.fixture(autouse=True, params=["xterm", "dumb"])
def _narrow_terminal(request, monkeypatch):
    for name, value in {"COLUMNS": "20", "FORCE_COLOR": "1", "TERM": request.param}.items():
        monkeypatch.setenv(name, value)


def test_text_stays_text_and_wide_characters_are_aligned(capsys):
    rows = [["[bold]a[/x]", 1.5, ""], [":smile:", 10, "worse"], ["  話者", 2, ""]]
    table(["[i]name", "PER", "verdict"], rows)
    assert capsys.readouterr().out.splitlines() == [
        "[i]name      PER  verdict",
        "[bold]a[/x]  1.5",
        ":smile:       10    worse",
        "  話者         2",
    ]


def test_a_wide_table_is_not_wrapped(capsys):
    table(["name", "meaning"], [["a" * 100, "b " * 100 + "c"]], text_columns=2)
    assert capsys.readouterr().out.splitlines()[1:] == ["a" * 100 + "  " + "b " * 100 + "c"]


def test_a_fitted_table_wraps_its_names_and_loses_nothing(capsys):
    table(["name", "PER"], [["a" * 100, "12.34"]], fit=True)
    assert capsys.readouterr().out.splitlines()[1:] == ["a" * 73 + "  12.34", "a" * 27]
