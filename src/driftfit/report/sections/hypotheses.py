"""The ranking of a study's hypotheses."""

from driftfit.report.blocks import Block, Column, Paragraph, Section, tabulate
from driftfit.report.results import Results
from driftfit.report.wording import number, objective


def build(results: Results) -> Section:
    ranking = results.table("hypotheses")
    blocks: list[Block] = []
    if len(ranking):
        name = Column("Hypothesis", lambda r: r.hypothesis, numeric=False)
        criteria = [
            Column("Parameters", lambda r: str(r.parameters)),
            Column("Negative log-likelihood", lambda r: objective(r.nll)),
            Column("BIC", lambda r: objective(r.bic)),
            Column("ΔAIC", lambda r: number(r.delta_aic, 4)),
            Column("ΔAICc", lambda r: number(r.delta_aicc, 4)),
            Column("ΔBIC", lambda r: number(r.delta_bic, 4)),
        ]
        blocks = [
            Paragraph(
                "Each hypothesis was fitted to the same data, and the rest of this report shows "
                "the study's own. A difference under 2 says little; one above 10 is strong "
                "evidence against a hypothesis."
            ),
            tabulate("Ranking, best first by BIC", ranking, [name, *criteria]),
        ]
        if len(nested := ranking[ranking["p_value"].notna()]):
            tests = [
                Column("Special case of", lambda r: r.nested_in, numeric=False),
                Column("Twice the log-likelihood ratio", lambda r: number(r.statistic, 4)),
                Column("p-value", lambda r: number(r.p_value, 2)),
            ]
            blocks.append(tabulate("Likelihood-ratio tests", nested, [name, *tests]))
    return Section("hypotheses", "Hypotheses", blocks, stages=("hypotheses",))
