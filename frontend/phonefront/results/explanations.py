"""What the steps say that they learnt, as tables and pictures."""

from collections.abc import Sequence

from phonefront.contracts.steps import Step
from phonefront.report.pages import Explanation
from phonefront.report.tables import as_tsv, draw, slug


def explain(steps: Sequence[Step]) -> tuple[list[Explanation], dict[str, str | bytes]]:
    explanations, files = [], dict[str, str | bytes]()
    for number, step in enumerate(steps, start=1):
        for table in step.explain():
            stem = f"tables/{number}-{slug(step.name)}-{slug(table.title)}"
            files[f"{stem}.tsv"], picture = (
                as_tsv(table),
                draw(table) if table.plot and table.rows else None,
            )
            files |= {f"{stem}.png": picture} if picture else {}
            explanations.append(Explanation(step.name, table, picture))
    return explanations, files
