import antimony
import pytest

from driftfit import InputError
from driftfit.problem.mathematics import symbol
from driftfit.problem.model_file import read_model_file
from driftfit.problem.sbml import read_sbml

NESTED = """model cell()
  compartment v = 1; species A in v = 1; A -> ; 0.2 * A * v
end
model pair()
  a: cell(); b: cell(); b.v = 3; a.A -> b.A; 0.3 * a.A
end
model *top()
  P: pair(); z := P.b.A * P.b.v
end
"""


@pytest.fixture
def read(tmp_path):
    def read(text, name="model.ant"):
        (tmp_path / name).write_text(text)
        return read_sbml(read_model_file(tmp_path / name))

    return read


def as_sbml(text):
    antimony.clearPreviousLoads()
    assert antimony.loadAntimonyString(text) >= 0
    return antimony.getSBMLString(antimony.getMainModuleName())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A -> ; k * A\nA = 1\ngamma = 0.1\n", "line 3: 'gamma' is a reserved word"),
        ("A = 1\nA -> ; exp * A\n", "line 2: 'exp' is a reserved word"),
        ("A = 1\nA -> at; A\n", "line 2: 'at' is a reserved word"),
        ("A = 1\n\nA -> ; k * (A\n", "not valid Antimony"),
        ("import 'other.ant'\n", "line 1: `import` is not supported"),
        ("A = 1\nx' = " + "(" * 200 + "A" + ")" * 200, "line 2: the line passes the limit"),
        ("x = 1\nx' = -delay(x, 2)\n", "delays are not supported"),
        ("x = 1; y = 1\nx' = 1\n0 = x + y - 2\n", "algebraic rules are not supported"),
        ("A = 1\nJ: A -> B;\n", "line 2: in 'J', the reaction has no rate law"),
        ("", "model.ant"),
        ("model m(); x = 1; end\nmodel *top(); A: m(); y := A.x; end", "`A.x is A_x`"),
        (NESTED, "Move its formula into the study file, where that name is 'P_b_v'"),
    ],
    ids=lambda value: value[-25:],
)
def test_an_unusable_antimony_model_is_explained(read, text, expected):
    with pytest.raises(InputError) as caught:
        read(text)
    assert expected in str(caught.value)


def test_rules_that_blow_up_are_refused_quickly(read):
    rules = "".join(f"r{i} := sin(r{i - 1}) + cos(r{i - 1})\n" for i in range(1, 19))
    with pytest.raises(InputError, match="passes the limit of 200,000 terms"):
        read(f"r0 := x\n{rules}x' = r18\nx = 1\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><sbml/>', "SBML has no DOCTYPE"),
        ("<sbml>\n<model></sbml>", "line 2: not valid XML"),
        ("<a>" * 5000, "nested more than"),
        ("<html></html>", "SBML"),
    ],
    ids=["entity", "broken", "deep", "other"],
)
def test_an_unusable_xml_file_is_explained(read, text, expected):
    with pytest.raises(InputError, match=expected):
        read(text, "model.xml")


def test_sbml_in_utf16_reads_like_its_antimony(read, tmp_path):
    text = "compartment c = 2; species A in c = 3\nA -> 2 B; k * A; k = 1; B = 0"
    (tmp_path / "m.xml").write_bytes(as_sbml(text).replace("UTF-8", "UTF-16").encode("utf-16"))
    assert read_sbml(read_model_file(tmp_path / "m.xml")) == read(text)


def test_functions_rules_and_volumes_are_written_out(read):
    model = read(
        "function mm(s, v) v * s / (1 + s) end\n"
        "compartment c = 2; species A in c = 1; substanceOnly species N in c = 0\n"
        "double := 2 * A\nJ: A + $S -> 3 N; mm(double, k)\nk = 1; S = 1\n"
    )
    a, c, k = map(symbol, ("A", "c", "k"))
    flux = 2 * k * a / (1 + 2 * a)
    assert model.rates == {a: -flux / c, symbol("N"): 3 * flux}
    (law,) = model.conserved_quantities()
    assert (law / (3 * c * a + symbol("N"))).simplify().is_number
