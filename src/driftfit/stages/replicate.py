"""The last stage of the target `replicate`: our figures beside the published ones."""

from itertools import groupby
from pathlib import Path

from driftfit.stages.comparisons import steady_state_variants
from driftfit.stages.search import read_outcomes
from driftfit.store.atomic import write_text
from driftfit.store.closeness import AS_GOOD


def summarise(folder: Path) -> str:
    """Write the tables as Markdown, and return them."""
    lines = [
        "| Study | Method | Starts | Best | Converged | Published | CPU s a converged start |",
        "|---|---|--:|--:|--:|---|--:|",
    ]
    variants = steady_state_variants(Path("config"), folder)
    for name, group in groupby(variants, key=lambda variant: variant.job.name):
        ends = [(variant, read_outcomes(variant.job)) for variant in group]
        # The paper's criterion: a likelihood-ratio test at 5 % against the best of any method.
        best = min(outcome.objective for _, outcomes in ends for outcome in outcomes)
        for variant, outcomes in ends:
            study = variant.job.source.study
            converged = sum(outcome.objective <= best + AS_GOOD for outcome in outcomes)
            seconds = sum(outcome.cpu_seconds for outcome in outcomes)
            cells = (
                f"{name}{' (synthetic data)' if study.synthetic else ''}",
                study.steady_states.method,
                str(len(outcomes)),
                f"{min(outcome.objective for outcome in outcomes):.3f}",
                f"{100 * converged / len(outcomes):.0f} %",
                variant.published,
                f"{seconds / converged:.3g}" if converged else f"none in {seconds:.0f} s",
            )
            lines.append(f"| {' | '.join(cells)} |")
    text = "\n".join(["# Steady-state methods, beside Fiedler et al. (2016)", "", *lines, ""])
    write_text(folder / "steady-states.md", text)
    return text
