"""What SBML's less common constructs mean, against closed forms, and what is refused."""

import antimony
import libsbml
import numpy as np
import pytest

import driftfit
from driftfit.stages.check import check
from driftfit.study.file import open_study
from driftfit.study.inputs import inputs_of

T = np.array([0, 0.5, 2.0])
DATA = "time,y\n" + "".join(f"{t},1\n" for t in T)
MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
RATE_OF = (
    '<apply><csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/rateOf">'
    "rateOf</csymbol><ci>{}</ci></apply>"
)


def study(formula, further=""):
    return f"observables: {{y: {{formula: '{formula}', sigma: 1}}}}\n{further}"


def document_of(text):
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(text) >= 0
    return libsbml.readSBMLFromString(antimony.getCompSBMLString(antimony.getMainModuleName()))


@pytest.fixture
def simulate(write_study, objective_of):
    def simulate(model, formula, further=""):
        text = model if isinstance(model, str) else libsbml.writeSBMLToString(model)
        objective = objective_of(write_study(study(formula, further), DATA, text))
        return objective.evaluate(objective.problem.nominal).prediction.value

    return simulate


def test_a_constant_species_keeps_its_amount(simulate):
    document = document_of("compartment V = 1; V' = 1; species $A in V = 2")
    document.getModel().getSpecies("A").setConstant(True)
    assert simulate(document, "A") == pytest.approx(2 / (1 + T), rel=1e-7)


def test_a_model_of_rules_alone(simulate):
    assert simulate("y := 2 * time + factorial(3)", "y") == pytest.approx(2 * T + 6)


def test_the_rate_of_a_local_parameter_is_zero(simulate):
    document = document_of("J: -> A; 1; A = 0; g = 1; g' = 5; y := rateOf(g)")
    law = document.getModel().getReaction("J").getKineticLaw()
    local = law.createLocalParameter()
    local.setId("g"), local.setValue(2)
    law.setMath(libsbml.readMathMLFromString(MATH.format(RATE_OF.format("g"))))
    assert simulate(document, "A + y") == pytest.approx(5 + 0 * T)


def test_a_rational_stoichiometry_of_level_2(simulate):
    half = MATH.format('<cn type="rational">1<sep/>2</cn>')
    text = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>
        <listOfCompartments><compartment id="V" size="1"/></listOfCompartments>
        <listOfSpecies><species id="A" compartment="V" initialAmount="0"/></listOfSpecies>
        <listOfReactions><reaction id="J"><listOfProducts><speciesReference species="A">
        <stoichiometryMath>{half}</stoichiometryMath></speciesReference></listOfProducts>
        <kineticLaw>{MATH.format("<cn>3</cn>")}</kineticLaw></reaction></listOfReactions>
        </model></sbml>"""
    assert simulate(text, "A") == pytest.approx(1.5 * T)


NAMED = "J: A -> n B; k * A\nA = 1; B = 0; k = 1; n = 2"


def test_a_study_fixes_a_named_stoichiometry(simulate):
    assert simulate(NAMED, "B", "fixed: {n: 5, A: 2}") == pytest.approx(
        10 * (1 - np.exp(-T)), abs=1e-7
    )


def test_a_study_estimates_a_named_stoichiometry(write_study, csv):
    keys = "parameters: {n: {bounds: [0.1, 100]}}\nfit: {starts: 2}"
    path = write_study(study("B", keys), csv(time=T, y=3.5 * (1 - np.exp(-T))), NAMED)
    assert driftfit.fit(path).parameters["estimate"].item() == pytest.approx(3.5, rel=1e-6)


def test_a_named_stoichiometry_is_part_of_a_conservation_law(write_study, objective_of):
    objective = objective_of(write_study(study("B"), "time,y\ninf,1\n", NAMED))
    assert len(objective.simulator.steady_states(False).manifold.replaced) == 1


HIERARCHY = """
model decay(x)
  x' = -k * x; x = 1; k = 1
end
model *whole()
  A: decay(a); B: decay(b)
  B.k = 3; b = 2
end
"""


def test_a_hierarchical_model_is_flattened(simulate):
    expected = np.exp(-T) + 2 * np.exp(-5 * T)
    document = document_of(HIERARCHY)
    assert document.getModel().getPlugin("comp").getNumSubmodels() == 2
    assert simulate(document, "a + b", "fixed: {B__k: 5}") == pytest.approx(expected, abs=1e-7)


def test_a_submodel_in_another_file_is_an_input(simulate, mistakes_of, tmp_path):
    document = document_of(HIERARCHY)
    plugin = document.getPlugin("comp")
    plugin.removeModelDefinition("decay")
    external = plugin.createExternalModelDefinition()
    external.setId("decay"), external.setSource("part.xml"), external.setModelRef("decay")
    libsbml.writeSBMLToFile(document_of(HIERARCHY), str(tmp_path / "part.xml"))
    assert simulate(document, "a") == pytest.approx(np.exp(-T), abs=1e-7)
    assert tmp_path / "part.xml" in inputs_of(open_study(tmp_path / "study.yaml")).models
    (tmp_path / "part.xml").unlink()
    assert "part.xml" in mistakes_of(tmp_path / "study.yaml")


UNKNOWN = "inputs: {u: {form: knots}}"


def misspelt_rule():
    text = libsbml.writeSBMLToString(document_of("x' = 1; x = 0"))
    return text.replace("rateRule", "raterule")


def id_used_twice():
    document = document_of("x -> ; x; x = 1; y = 2")
    document.getModel().getParameter("y").setId("x")
    return libsbml.writeSBMLToString(document)


def constant_with_a_rule():
    document = document_of("x' = 1; x = 0")
    document.getModel().getParameter("x").setConstant(True)
    return libsbml.writeSBMLToString(document)


@pytest.mark.parametrize(
    ("model", "further", "expected"),
    [
        (misspelt_rule, "", "not valid SBML (Only Rule"),
        (id_used_twice, "", "not valid SBML (Duplicate"),
        (constant_with_a_rule, "", "not valid SBML"),
        (
            lambda: (
                "x = 0\nup: at time > 1, priority = 1: x = 1\n"
                "down: at time > 1, priority = 1: x = 2"
            ),
            "",
            "line 3: the events 'up' and 'down' are due together with equal priorities",
        ),
        (
            lambda: "x' = 1; x = 0\nreset: at 1 after x > 1: x = 0",
            "fit: {method: shooting}",
            "the delayed event 'reset' remembers 'x'",
        ),
        (
            lambda: "x' = 1; x = 0; on = 0; at x > 1: on = 1\nreset: at 1 after on > 0: x = 0",
            "fit: {method: shooting}",
            "the delayed event 'reset' remembers 'on'",
        ),
        (lambda: "x' = u - x; x = 2 * u; u = 1", UNKNOWN, "the initial value of 'x' reads 'u'"),
        (lambda: "x' = u + rateOf(u); x = 0; u = 1", UNKNOWN, "needs the rate of 'u'"),
    ],
    ids=["unknown element", "id", "inconsistent", "tie", "delay", "flag", "start", "rateOf"],
)
def test_check_refuses(model, further, expected, write_study, mistakes_of):
    assert expected in mistakes_of(write_study(study("x", further), DATA, model()))


def test_a_rule_that_antimony_cannot_translate_gets_a_remedy(simulate, write_study, mistakes_of):
    model = "model m()\nX' = -X; X = 1\nend\nmodel *top()\nA: m()\n{}\nend"
    told = mistakes_of(write_study(study("x"), DATA, model.format("x := 2 * A.X")))
    assert "line 6" in told and "`A.X is A_X`" in told and len(told) < 400
    assert simulate(model.format("A.X is A_X; x := 2 * A_X"), "x") == pytest.approx(2 * np.exp(-T))


def test_a_value_that_each_condition_overrides_is_named(write_study, mistakes_of):
    keys = "fixed: {u: 2}\nconditions: {a: {u: 1}}"
    path = write_study(study("x", keys), "condition,time,y\na,1,1\n", "x' = u; x = 0; u = 3")
    assert "(fixed.u): 'u' has no effect here" in mistakes_of(path)


def test_equal_priorities_are_fine_where_the_order_does_not_matter(simulate):
    event = "at time > 1, priority = 1, fromTrigger = false: x = x + "
    assert simulate(f"x = 0\n{event}1\n{event}2", "x") == pytest.approx([0, 0, 3])


def test_a_guarded_dose_that_a_steady_start_would_swallow_is_warned_of(write_study):
    model = "x' = 1 - x; x = 0; dose: at time % 12 == 0 && x < 100, t0 = false: x = x + 5"
    keys = "conditions: {a: {steady_state: a}}"
    path = write_study(study("x", keys), "condition,time,y\na,1,1\n", model)
    assert "fires on the way to a steady start" in check(open_study(path)).notes[0].text


def test_a_name_that_tables_use_for_an_empty_cell(simulate):
    assert simulate("NA' = 0; NA = 2", "NA") == pytest.approx([2, 2, 2])


def test_a_first_dose_that_sbml_skips_is_warned_of(write_study):
    for option, count in (("", 1), (", t0 = false", 0)):
        model = f"x' = -x; x = 0; dose: at time % 24 < 1{option}: x = x + 1"
        notes = check(open_study(write_study(study("x"), DATA, model))).notes
        assert sum("'dose' is true from the start" in note.text for note in notes) == count
    keys = "predictions: {conditions: {now: {lag: 0}}}"
    path = write_study(study("x", keys), DATA, "x' = -x; x = 0; lag = 1; at time >= lag: x = 1")
    assert (
        "'at time >= lag' is true from the start of 'now'" in check(open_study(path)).notes[0].text
    )


def test_a_dose_that_a_steady_start_replaces_is_warned_of(write_study):
    keys = "conditions: {rest: {dose: 0}, c: {dose: 2, steady_state: rest}}"
    path = write_study(study("x", keys), "condition,time,y\nc,1,1\n", "x' = -x; x = dose; dose = 1")
    assert "In 'c', 'dose' does not reach 'x'" in check(open_study(path)).notes[0].text


def test_an_unknown_function_in_a_rule_gets_its_line(write_study, mistakes_of):
    told = mistakes_of(write_study(study("x"), DATA, "x = 1\nx' = -sign(x)"))
    assert "line 2: SBML has no function 'sign'" in told
