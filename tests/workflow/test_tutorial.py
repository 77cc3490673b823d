import re

import driftfit


def test_the_tutorial_works_as_it_is_written(root, tmp_path):
    page = (root / "docs" / "tutorial.md").read_text("utf-8")
    table, model, study, more = re.findall(r"(?s)```\w+\n(.*?)```", page)
    for name, text in (("blots.csv", table), ("model.ant", model), ("study.yaml", study + more)):
        (tmp_path / name).write_text(text)
    result = driftfit.fit(tmp_path / "study.yaml")
    assert result.parameters["verdict"][:3].tolist() == ["identifiable"] * 3
    assert "warning" not in set(result.notes["level"])
    assert result.predictions["upper"].notna().all()
