"""Read a model file, Antimony or SBML, as the text of an SBML document."""

import re
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from driftfit.errors import InputError
from driftfit.problem.sbml_math import unknown_function
from driftfit.study import limits
from driftfit.study.model_parts import model_parts
from driftfit.study.text import read_text

_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
# Tools write a long sum as nested pairs, so XML may nest deeper than a formula.
_XML_DEPTH = 10 * limits.FORMULA_DEPTH
_SUBMODEL = re.compile(r"<(\w+:)?submodel\b")
_COMMENT_OR_TEXT = re.compile(r'/\*.*?\*/|```.*?```|"[^"\n]*"|(?:#|//)[^\n]*', re.DOTALL)


@dataclass(frozen=True)
class ModelFile:
    path: Path
    sbml: str
    antimony: str | None = None
    flattened: bool = False

    def where(self, identifier: str, sbml_line: int) -> str:
        """The file, and the line in it that defines or first mentions `identifier`."""
        if self.antimony is None:
            return (
                f"{self.path}, line {sbml_line}"
                if sbml_line and not self.flattened
                else str(self.path)
            )
        match = identifier and re.search(rf"\b{re.escape(identifier)}\b", self.antimony)
        if not match:
            return str(self.path)
        return f"{self.path}, line {self.antimony.count(chr(10), 0, match.start()) + 1}"


def read_model_file(path: Path) -> ModelFile:
    text = read_text(path, limits.MODEL_BYTES)
    if text.lstrip().startswith("<"):
        file = ModelFile(path, _as_xml(path, text))
        return _flattened(file) if _SUBMODEL.search(text) else file
    if path.suffix.lower() in (".py", ".bngl"):
        raise InputError(f"{path}: PySB and BNGL models are not supported. Export it as SBML.")
    code = _COMMENT_OR_TEXT.sub(lambda match: "\n" * match[0].count("\n"), text)
    _check_antimony(path, code)
    return ModelFile(path, _translate(path, text, code), code)


def invalid_sbml(file: ModelFile, document: Any) -> list[str]:
    """A message for each error that libsbml has found in a document."""
    mistakes = []
    for error in map(document.getError, range(document.getNumErrors())):
        # Units are not converted, so one that is named and never defined changes no number.
        if (
            error.isError() or error.isFatal()
        ) and error.getErrorId() != libsbml.DanglingUnitReference:
            # The rule comes first, then its reference, and last what breaks it here.
            detail = " ".join(re.split(r"Reference:.*", error.getMessage())[-1].split())
            named = re.search(r"'(\w+)'", detail)
            where = file.where(named[1] if named else "", error.getLine())
            said = f"{error.getShortMessage()}. {detail[:300]}".rstrip(". ")
            mistakes.append(f"{where}: not valid SBML ({said}). Correct the model.")
    return mistakes


def _as_xml(path: Path, text: str) -> str:
    # The text is decoded already, whatever encoding its declaration names.
    sbml = _DECLARATION + re.sub(r"\A\s*<\?xml[^>]*\?>", "", text)
    _check_xml(path, sbml)
    return sbml


def _flattened(file: ModelFile) -> ModelFile:
    """A hierarchical model as one, in which the quantity x of a submodel A is `A__x`."""
    for part in model_parts(file.path):
        _as_xml(part, read_text(part, limits.MODEL_BYTES))
    document = libsbml.readSBMLFromString(file.sbml)
    document.setLocationURI(f"file:{file.path.absolute()}")
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    if mistakes := invalid_sbml(file, document):
        raise InputError(*mistakes)
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    if document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS:
        failed = f"{file.path}: the submodels cannot be flattened into one model. Check them."
        raise InputError(*(invalid_sbml(file, document) or [failed]))
    return ModelFile(file.path, libsbml.writeSBMLToString(document), flattened=True)


def _check_xml(path: Path, text: str) -> None:
    """libsbml expands entities and recurses without limit, so it gets only what passed here."""
    parser = expat.ParserCreate()
    depth = 0

    def refuse(reason: str) -> None:
        raise InputError(f"{path}, line {parser.CurrentLineNumber}: {reason}")

    def nest(step: int) -> None:
        nonlocal depth
        depth += step
        if depth > _XML_DEPTH:
            refuse(f"the XML is nested more than {_XML_DEPTH} levels deep. Flatten the formula.")

    parser.StartElementHandler = lambda *_: nest(1)
    parser.EndElementHandler = lambda *_: nest(-1)
    parser.StartDoctypeDeclHandler = lambda *_: refuse("SBML has no DOCTYPE. Remove it.")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid XML ({expat.ErrorString(error.code)}). "
            "Export the model again."
        ) from None


def _check_antimony(path: Path, code: str) -> None:
    depth = 0
    for number, line in enumerate(code.split("\n"), 1):
        where = f"{path}, line {number}"
        if re.search(r"(^|;)\s*import\b", line):
            raise InputError(f"{where}: `import` is not supported. Put the model in one file.")
        depths = list(accumulate((1 if c == "(" else -1 for c in line if c in "()"), initial=depth))
        depth = depths[-1]
        if len(line) > limits.FORMULA_CHARACTERS or max(depths) > limits.FORMULA_DEPTH:
            raise InputError(
                f"{where}: the line passes the limit of {limits.FORMULA_CHARACTERS:,} characters "
                f"or {limits.FORMULA_DEPTH} nested brackets. Split it with assignment rules."
            )


def _translate(path: Path, text: str, code: str) -> str:
    import antimony

    antimony.clearPreviousLoads()
    if antimony.loadAntimonyString(text + "\n") < 0:
        raise InputError(_explain(path, code, antimony.getLastError()))
    sbml = antimony.getSBMLString(antimony.getMainModuleName())
    if not sbml:
        raise InputError(f"{path}: Antimony finds no model here. Check the file.")
    return sbml


def _explain(path: Path, code: str, report: str) -> str:
    report = " ".join(report.split())
    located = re.search(r"line (\d+): (.*)", report)
    lines = code.rstrip().split("\n")
    reported = min(int(located[1]), len(lines)) if located else len(lines)
    parsing = "SBML error(s)" not in report
    # Some reserved words are noticed only at the end of the model.
    for number in (reported, *range(1, reported)):
        for word in re.findall(r"\b[A-Za-z_]\w*\b(?!\s*\()", lines[number - 1]):
            suspect = (parsing and number == reported) or f"'{word}'" in report
            if suspect and _is_used_as_name(word, lines[number - 1]) and _is_reserved(word):
                return (
                    f"{path}, line {number}: '{word}' is a reserved word in Antimony. "
                    f"Rename it everywhere, for example to '{word}_'."
                )
    if not parsing:
        return _explain_sbml(path, code, re.split(r"Reference: \S+ Section \S+ ", report)[-1])
    if not located:
        return f"{path}: not valid Antimony. {report}"
    return f"{path}, line {reported}: not valid Antimony ({located[2].rstrip('.')}). Check it."


def _explain_sbml(path: Path, code: str, detail: str) -> str:
    """For what libsbml finds in Antimony's translation, where the lines are not the user's."""
    unknown = re.search(r"uses '(\w+)' which is not a function", detail)
    for number, line in enumerate(code.split("\n"), 1):
        if unknown and re.search(rf"\b{unknown[1]}\s*\(", line):
            return f"{path}, line {number}: {unknown_function(unknown[1])}"
        for name in re.findall(r"\b[A-Za-z_]\w*(?:\.\w+)+", line):
            if f"uses '{(flat := name.replace('.', '_'))}'" in detail:
                remedy = f"Add the line `{name} is {flat}`, and write '{flat}' in the rule."
                if name.count(".") > 1:
                    remedy = f"Move its formula into the study file, where that name is '{flat}'."
                return (
                    f"{path}, line {number}: Antimony cannot translate a rule that reads '{name}'. "
                    + remedy
                )
    return f"{path}: the model makes no valid SBML ({detail[:300].rstrip('. ')}). Correct it."


@cache
def _is_reserved(word: str) -> bool:
    import antimony

    return antimony.loadAntimonyString(f"{word} = 1\n") < 0


def _is_used_as_name(word: str, line: str) -> bool:
    """Whether `word` stands where a keyword such as `species`, `at` or `time` does not belong."""
    assigned = re.search(rf"\b{word}\s*(=(?!=)|:=|'|->|=>)", line)
    operand = re.search(rf"[-+*/^=>(]\s*{word}\b|\b{word}\s*[-+*/^]", line)
    return bool(assigned or (operand and word.lower() not in ("time", "pi", "true", "false")))
