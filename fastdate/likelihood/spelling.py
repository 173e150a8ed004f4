"""Substitution models as IQ-TREE spells them: HKY+G4, GTR+F+I+G8, K80{2.5}+G4{0.7}."""

import math
import re
from dataclasses import dataclass, replace

from fastdate.errors import InputError
from fastdate.likelihood import proteins
from fastdate.likelihood.alignment import DNA, PROTEIN, Alphabet

DEFAULT_MODELS = {DNA.name: "HKY+G4", PROTEIN.name: "LG+G4"}
MOST_CATEGORIES = 32

_ALIASES = {"JC69": "JC", "K2P": "K80", "HKY85": "HKY"}
_KAPPA = ("kappa",)
# The free exchange rates of each matrix, and where its frequencies come from by default.
_MATRICES = {
    "JC": ((), "equal"),
    "F81": ((), "counted"),
    "K80": (_KAPPA, "equal"),
    "HKY": (_KAPPA, "counted"),
    "GTR": (("rate_AC", "rate_AG", "rate_AT", "rate_CG", "rate_CT"), "counted"),
} | dict.fromkeys(proteins.NAMES, ((), "published"))
_FREQUENCIES = {"F": "counted", "FO": "sampled", "FQ": "equal"}
_TERM = re.compile(r"([A-Z][A-Z0-9]*)(?:\{([^{}]*)\})?")
_HELP = (
    f"Write one of {', '.join(_MATRICES)}, then any of +G or +G<categories>, +I, "
    "and +F, +FO or +FQ; for example GTR+I+G4."
)


@dataclass(frozen=True)
class ModelName:
    """A value of None is sampled."""

    text: str
    matrix: str
    frequency_source: str  # equal, sampled, counted, published or given
    exchange: tuple[float, ...] | None = None
    frequencies: tuple[float, ...] = ()  # if given
    categories: int = 1
    shape: float | None = None
    invariant: float | None = 0.0

    @property
    def alphabet(self) -> Alphabet:
        return PROTEIN if self.matrix in proteins.NAMES else DNA

    @property
    def exchange_names(self) -> tuple[str, ...]:
        return _MATRICES[self.matrix][0]


def parse_model(text: str, place: str = "--model") -> ModelName:
    """Read a model's name. `place` begins any error message."""
    tidy = "".join(text.split()).upper()
    try:
        (matrix, values), *extras = (_term(term) for term in re.split(r"\+(?![^{]*\})", tidy))
        matrix = _ALIASES.get(matrix, matrix)
        if matrix not in _MATRICES:
            raise ValueError(f"there is no matrix {matrix}")
        names, source = _MATRICES[matrix]
        model = ModelName(tidy, matrix, source, _sized(matrix, values, len(names)))
        if len({name[0] for name, _ in extras}) < len(extras):
            raise ValueError("it has two terms of one kind")
        for name, values in extras:
            model = _with_term(model, name, values)
    except ValueError as cause:
        raise InputError(f"{place}: cannot use the model {text!r}: {cause}. {_HELP}") from None
    return model


def _term(term: str) -> tuple[str, tuple[float, ...] | None]:
    match = _TERM.fullmatch(term)
    if not match:
        raise ValueError(f"{term!r} is not a term of a model")
    if match[2] is None:
        return match[1], None
    try:
        values = tuple(float(value) for value in re.split("[,/]", match[2]))
    except ValueError:
        raise ValueError(f"the braces of {match[1]} must hold numbers and commas") from None
    if not all(1e-6 <= value <= 1e6 or (value == 0 and match[1] == "I") for value in values):
        raise ValueError(f"the values of {match[1]} must lie between 1e-6 and 1e6")
    return match[1], values


def _sized(name: str, values: tuple[float, ...] | None, size: int) -> tuple[float, ...] | None:
    if values is not None and len(values) != size:
        raise ValueError(f"{name} takes {size} value{'s' * (size != 1)}, not {len(values)}")
    return values


def _with_term(model: ModelName, name: str, values: tuple[float, ...] | None) -> ModelName:
    if name in ("F", "FU") and values:
        _sized(name, values, len(model.alphabet.states))
        if not math.isclose(sum(values), 1, abs_tol=0.01):
            raise ValueError(f"its frequencies sum to {sum(values):g}, not 1")
        frequencies = tuple(value / sum(values) for value in values)
        return replace(model, frequency_source="given", frequencies=frequencies)
    if name in ("F", "FO", "FQ"):
        _sized(name, values, 0)
        return replace(model, frequency_source=_FREQUENCIES[name])
    if name == "I":
        _sized(name, values, 1)
        if values and values[0] >= 1:
            raise ValueError("the share of invariant sites must be below 1")
        return replace(model, invariant=values[0] if values else None)
    if re.fullmatch(r"G\d{0,4}", name):
        _sized(name, values, 1)
        categories = int(name[1:] or 4)
        if not 2 <= categories <= MOST_CATEGORIES:
            raise ValueError(f"+G takes 2 to {MOST_CATEGORIES} categories")
        return replace(model, categories=categories, shape=values[0] if values else None)
    raise ValueError(f"+{name} is not supported")
