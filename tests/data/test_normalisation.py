from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ttest_ind

BLOTS = Path(__file__).parents[2] / "data" / "il6-crosstalk" / "pstat3.csv"
CONDITIONS = ["IL6+", "IL6+/GMCSF-", "IL6+/GMCSF+", "unstim"]
# Sommer's Table 3.9: unphosphorylated and phosphorylated STAT-3, in nmol/mL.
TOTAL_STAT3 = 1.454126e-1 + 4.511127e-4


def amplification(**keys):
    return {"normalise": {"method": "amplification", **keys}}


@pytest.fixture(scope="module")
def il6(lab):
    y = amplification(peak={"condition": "IL6+", "concentration": 0.145 * TOTAL_STAT3})
    return lab.prepare(
        BLOTS,
        observables={"pSTAT3": y | {"calibrator": "recSTAT3", "sigma": "data"}},
        conditions={name: {} for name in CONDITIONS},
    )


def test_the_raw_blots_have_the_statistics_of_sommers_table_3_3(il6):
    series = il6.tables["series"]
    assert series["mean"].round().tolist() == [
        *(653367, 576801, 1982254, 3073455, 39806364, 1331881),
        *(80444, 2754126, 25275455, 183700, 11306364, 5878182),
    ]
    assert series["sd"].round().tolist() == [
        *(518285, 426229, 1427361, 1834203, 16914776, 1465458),
        *(59782, 2504477, 26374448, 25002, 1637268, 1282746),
    ]
    assert series["cv"][:3].round(4).tolist() == [0.7933, 0.7390, 0.7201]
    assert series["points"].sum() == 131
    assert len(il6.tables["measurements"]) == 131 - 12


def test_peak_amplification_and_welch_tests(il6):
    series, peaks = il6.tables["series"], il6.tables["peaks"]
    assert series["peak"][:3].round(2).tolist() == [53.23, 41.24, 47.73]
    assert series["peak_time"][:3].tolist() == [25, 15, 25]
    assert peaks["mean"][:3].round(2).tolist() == [47.40, 13.55, 17.92]
    assert peaks["p_value"][1:3].round(5).tolist() == [0.00488, 0.01067]
    assert set(peaks["versus"]) == {"IL6+"} and np.isnan(peaks["p_value"][0])
    by_scipy = ttest_ind(series["peak"][:3], series["peak"][9:], equal_var=False)
    assert peaks["p_value"][3] == pytest.approx(by_scipy.pvalue)


def test_six_of_seven_calibrator_series_fail(il6):
    judged = il6.tables["series"].dropna(subset="calibrator_ok")
    assert judged["calibrator_ok"].tolist() == [False] * 6 + [True]
    table_3_4 = [0.4737, 0.3922, 0.3450, 0.3486, 0.4863, 0.2851]
    assert judged["calibrator_cv"][:6].round(4).tolist() == table_3_4
    assert any(n.level == "warning" and "6 of 7" in n.text for n in il6.notes)


def test_the_peak_concentration_gives_the_published_baseline(il6):
    first = il6.tables["measurements"].iloc[0]
    # The share of 14.5 % has three digits, which fixes the baseline to 0.35 %.
    assert first["value"] / (243000 / 25736) == pytest.approx(4.511e-4, rel=0.002)
    course = il6.tables["measurements"].query("condition == 'IL6+'").groupby("time")["value"]
    assert course.mean().max() == pytest.approx(0.145 * TOTAL_STAT3)


def test_a_reference_lane_in_another_condition(lab):
    content = "time,condition,replicate,y\n5,c,1,2\n5,t,1,6\n9,c,1,1\n5,c,2,10\n5,t,2,40\n"
    rows = lab.measurements(content, y=amplification(reference={"time": 5, "condition": "c"}))
    assert rows["value"].tolist() == [0.5, 3, 4]


@pytest.mark.parametrize(
    ("first", "words"), [("0,0", "is zero"), ("0,-2", "is -2"), ("0,NA", "is missing")]
)
def test_an_unusable_reference_is_one_message(lab, first, words):
    message = lab.mistake(f"time,y\n{first}\n1,2\n2,3\n", y=amplification() | {"sigma": "data"})
    assert words in message and "table.csv, line" in message and "normalise.reference" in message


def test_settings_that_the_data_do_not_fit(lab):
    content = "time,condition,y\n0,control,1\n1,control,2\n"
    for key, extra in (("reference", {}), ("peak", {"concentration": 1})):
        message = lab.mistake(content, y=amplification(**{key: {"condition": "contol"} | extra}))
        assert f"normalise.{key}.condition" in message and "Did you mean 'control'?" in message
    assert "nothing is left" in lab.mistake("time,y\n0,1\n", y=amplification())


CALIBRATED = {"normalise": "calibrator", "calibrator": "actin"}


@pytest.mark.parametrize(
    "content",
    [
        "time,y,actin\n0,6,2\n1,20,4\n",
        "time,observable,value,actin\n0,y,6,2\n1,y,20,4\n",
        "time,observable,value\n1,actin,4\n0,y,6\n0,actin,2\n1,y,20\n",
    ],
)
def test_a_calibrator_divides_its_own_lane(lab, content):
    prepared = lab.prepare(content, y=CALIBRATED)
    assert prepared.tables["measurements"]["value"].tolist() == [3, 5]
    assert prepared.tables["series"]["calibrator_cv"][0] == pytest.approx(np.sqrt(2) / 3)
    assert "were divided by it" in prepared.notes[-1].text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,y,actin\n0,6,2\n1,20,0\n", "line 3"),
        ("time,y,actin\n0,6,2\n1,20,NA\n", "is missing"),
        ("time,y,actn\n0,6,2\n", "Did you mean 'actn'?"),
        ("time,observable,value\n0,y,6\n0,actin,2\n0,actin,3\n", "cannot be paired"),
    ],
)
def test_an_unusable_calibrator(lab, content, words):
    assert words in lab.mistake(content, y=CALIBRATED)
