"""What is needed to make this result again."""

import pandas as pd
import yaml

from driftfit.report.blocks import Block, Column, Facts, Listing, Section, tabulate
from driftfit.report.results import Results

SETTINGS_CHARACTERS = 200_000


def build(results: Results) -> Section:
    manifest = results.manifest
    facts = {
        "Study": manifest["name"],
        "Version": manifest["version"],
        "Created": manifest["created"],
        "Seed": str(manifest["seed"]),
        "Code": manifest["code"],
        "Packages": ", ".join(f"{k}\N{NO-BREAK SPACE}{v}" for k, v in manifest["packages"].items()),
    }
    inputs = pd.DataFrame(list(manifest["inputs"].items()), columns=["file", "digest"])
    columns = [
        Column("File", lambda r: r.file, numeric=False),
        Column("SHA-256", lambda r: r.digest, numeric=False),
    ]
    settings = yaml.safe_dump(
        dict(results.settings), sort_keys=False, allow_unicode=True, default_flow_style=None
    )
    if len(settings) > SETTINGS_CHARACTERS:
        settings = settings[:SETTINGS_CHARACTERS] + "\n… The rest is in manifest.json."
    blocks: list[Block] = [
        Facts(facts),
        tabulate("Inputs", inputs, columns),
        Listing("Settings, with every default filled in", settings),
    ]
    return Section("provenance", "Provenance", blocks)
