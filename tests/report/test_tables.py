from phonefront import Table
from phonefront.report.tables import as_tsv


def test_text_that_looks_like_a_formula_stays_text_and_numbers_stay_numbers():
    table = Table(
        "", ["=a", "b"], [["=1+1", -1.5], ["@SUM(A1)", "-5"], ["-a+b", "+1e3"], [" +a", None]]
    )
    assert as_tsv(table) == "'=a\tb\n'=1+1\t-1.5\n'@SUM(A1)\t-5\n'-a+b\t+1e3\n' +a\t\n"
