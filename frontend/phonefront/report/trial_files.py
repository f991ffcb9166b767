"""A trial's report, and its tables and figures in the forms that a paper needs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from phonefront.report import trial_wording as wording
from phonefront.report.forest import forest_plot
from phonefront.report.pages import trial_page
from phonefront.report.tables import slug
from phonefront.report.text_tables import as_csv, as_latex
from phonefront.report.trial_wording import Changes

Json = Mapping[str, Any]

_MOST_PLOTTED = 80  # rows of one table
_PLOTTED_APART = "by-phone", "by-speaker"


def trial_files(results: Json) -> dict[str, str | bytes]:
    """Return the contents of each file, by its name in the trial's folder."""
    tables, files = wording.tables_of_changes(results), dict[str, str | bytes]()
    names = [results[role]["name"] for role in ("baseline", "idea")]
    whose = wording.for_whom(results)  # a table or a figure may be shown without the report
    axis = f"Change in error rate{whose}, in points; lower is better"
    for table, stem in zip(tables, _file_stems(tables), strict=True):
        note = f"Error rates in percent on test, with the change from {names[0]} to {names[1]}."
        lines = [wording.headings(results, table), *map(wording.cells, table.rows)]
        lines[0][-1] += whose
        files[f"tables/{stem}.tex"] = as_latex(lines, note)
        files[f"tables/{stem}.csv"] = as_csv(_in_numbers(lines[0], table.rows))
    costs = [["Cost", *names], *wording.cost_rows(results)]
    files["tables/costs.tex"] = as_latex(costs, "What each system costs.")
    plain = ([name, *(one.replace(",", "") for one in values)] for name, *values in costs[1:])
    files["tables/costs.csv"] = as_csv([costs[0], *plain])

    main = [table for table in tables if table.key not in _PLOTTED_APART]
    plots = {"changes": forest_plot(list(map(_plotted, main)), results["margin"], axis)}
    for table in (table for table in tables if table.key in _PLOTTED_APART):
        plots[table.key] = forest_plot([_plotted(table)], None, axis)
    for name, forms in plots.items():
        files |= {f"figures/{name}.{suffix}": content for suffix, content in forms.items()}
    pictures = {name: forms["png"] for name, forms in plots.items()}
    return files | {"report.html": trial_page(results, pictures)}


def _file_stems(tables: Iterable[Changes]) -> list[str]:
    """Number the names that repeat, as those of the phones and of a column `Phone` would."""
    stems: list[str] = []
    for stem in (slug(table.key) for table in tables):
        names = (stem, *(f"{stem}-{n}" for n in range(2, len(stems) + 2)))
        stems.append(next(name for name in names if name not in stems))
    return stems


def _in_numbers(headings: Sequence[str], rows: Iterable[Json]) -> list[Sequence[object]]:
    """Give each end of the interval a column, so that a spreadsheet can plot them."""
    lines: list[Sequence[object]] = [
        [*headings[:4], "Lower end of 95% interval", "Upper end of 95% interval", headings[5]]
    ]
    for row in rows:
        figures = row["baseline"], row["idea"], row["difference"]
        ends = row["difference_interval"] or (None, None)
        rounded = (None if one is None else round(one, 3) for one in (*figures, *ends))
        lines.append([row["name"], *rounded, wording.cells(row)[-1]])
    return lines


def _plotted(table: Changes) -> Changes:
    """Keep only the rows with most speech, if there are too many to plot."""
    largest = sorted(table.rows, key=lambda row: -row.get("phones", 0))[:_MOST_PLOTTED]
    return replace(table, rows=[row for row in table.rows if row in largest])
