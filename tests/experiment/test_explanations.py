from dataclasses import replace
from types import SimpleNamespace

from phonefront import Table
from phonefront.experiment import explanations
from phonefront.report.tables import draw
from phonefront.storage.cache import Cache


def test_a_picture_is_drawn_again_only_if_its_table_changed(empty_cache, monkeypatch):
    drawn = []
    monkeypatch.setattr(explanations, "draw", lambda table: drawn.append(table) or draw(table))
    first = Table("Gain", ["step", "bits"], [[1, 0.5], [2, 0.75]], "lines")
    others = [replace(first, rows=[[1, 0.5], [2, 0.25]]), replace(first, plot="bars")]
    for table in (first, first, *others):
        step = SimpleNamespace(name="step", explain=lambda table=table: [table])
        _, files = explanations.explain([step], Cache.default())
        assert files["tables/1-step-gain.png"] == draw(table)
    assert drawn == [first, *others]
