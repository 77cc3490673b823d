import pytest

import driftfit


@pytest.fixture(scope="module")
def two_versions(decay_study):
    study = decay_study("fit: {starts: 2}")
    old = driftfit.fit(study, study.parent / "out")
    data = study.with_name("data.csv")
    data.write_text(data.read_text().replace("0,2.1", "0,2.4"))
    return old, driftfit.fit(study, study.parent / "out", seed=5)


def test_versions_and_show(two_versions, cli):
    old, new = two_versions
    lines = cli("versions", new.path).stdout.splitlines()[1:]
    assert [(line.split()[0], "current" in line) for line in lines] == [
        (old.version, False),
        (new.version, True),
    ]
    assert f"{old.parameters['estimate'][0]:.5g}" in cli("show", new.path, old.version[:6]).stdout
    assert "no version begins with 'zz'" in cli("show", new.path, "zz", status=2).stderr


def test_compare_names_the_changes_and_the_move_in_standard_errors(two_versions, cli):
    old, new = two_versions
    printed = cli("compare", new.path, old.version).stdout
    assert "data.csv: changed" in printed
    assert "fit.seed: 0 -> 5" in printed
    before, after = (result.parameters.set_index("parameter").loc["A0"] for result in two_versions)
    moved = float(next(line for line in printed.splitlines() if " A0 " in line).split()[-1])
    assert moved == pytest.approx((after.estimate - before.estimate) / before.std_error, rel=0.1)
