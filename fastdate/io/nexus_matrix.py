"""The matrix of a NEXUS data or characters block."""

import re

from fastdate.errors import InputError
from fastdate.io.newick import COMMENT, QUOTED, unquote
from fastdate.io.nexus import commands
from fastdate.io.phylip import Sequences, fill_matches
from fastdate.io.text import shown
from fastdate.likelihood.alignment import DNA, PROTEIN

_QUOTED_OR_COMMENT = re.compile(rf"((?<!\w)(?:{QUOTED}))|{COMMENT}")
_SETTING = re.compile(rf"(\w++)(?:\s*+=\s*+({QUOTED}|[^\s;]++))?")
_ROW = re.compile(rf"\s*+({QUOTED}|\S++)(.*)")
_SET_OF_STATES = re.compile(r"[{(]([A-Za-z,]++)[})]")
_DATATYPES = ("dna", "rna", "nucleotide", "protein")


def command_body(text: str, start: int, end: int) -> str:
    """What follows a command's keyword, without comments or the closing semicolon."""
    return _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", text[start:end]).removesuffix(";")


def nexus_sequences(text: str, source: str) -> Sequences:
    settings: dict[str, str] = {}
    block, sequences = "", None
    for keyword, start, end in commands(text):
        if keyword == "begin":
            block = command_body(text, start, end).strip().lower()
        elif keyword in ("dimensions", "format") and block in ("data", "characters", "taxa"):
            for key, value in _SETTING.findall(command_body(text, start, end)):
                settings[key.lower()] = unquote(value) if len(value) > 2 else value
        elif keyword == "matrix" and block in ("data", "characters"):
            line = text.count("\n", 0, start) + 1
            place = f"{source}, matrix at line {line}"
            if sequences is not None:
                raise InputError(
                    f"{place}: this is the file's second. Join the matrices into one, "
                    "and name its parts with --partitions."
                )
            sequences = _matrix(command_body(text, start, end), settings, place)
    if sequences is None:
        raise InputError(
            f"{source}: this NEXUS file has no matrix in a data or characters block. "
            "Check that it is the alignment, and that it is complete."
        )
    return sequences


def _matrix(body: str, settings: dict[str, str], place: str) -> Sequences:
    datatype = settings.get("datatype", "dna").lower()
    if datatype not in _DATATYPES and not datatype.startswith("mixed"):
        raise InputError(f"{place}: the datatype is {shown(datatype)}. Give DNA or protein.")
    for key in ("transpose", "nolabels", "equate"):
        if settings.get(key, "no").lower() != "no":
            raise InputError(f"{place}: the format {key!r} is not read. Save the data as FASTA.")
    sizes = [settings.get(key, "") for key in ("ntax", "nchar")]
    count, sites = (int(size) if re.fullmatch("[0-9]{1,12}", size) else 0 for size in sizes)
    interleaved = settings.get("interleave", "no").lower() != "no"

    rows: list[tuple[str, list[str]]] = []
    by_name: dict[str, list[str]] = {}
    missing = 0
    for line in body.split("\n"):
        if not (row := _ROW.match(line)):
            continue
        letters = _letters(line, datatype) if missing > 0 and not interleaved else None
        if letters is not None and len(letters) <= missing:
            rows[-1][1].append(letters)
        else:
            name = unquote(row[1]) if re.fullmatch(QUOTED, row[1]) else row[1]
            letters, missing = _letters(row[2], datatype), sites
            if not interleaved or name not in by_name:
                rows.append((name, []))
                by_name[name] = rows[-1][1]
            by_name[name].append(letters)
        missing -= len(letters)

    sequences = [(name, "".join(parts)) for name, parts in rows]
    for name, letters in sequences:
        if sites and len(letters) != sites:
            raise InputError(
                f"{place}: nchar is {sites:,}, but sequence {shown(name)} has {len(letters):,} "
                "sites. Check that the file is complete, that names with spaces are quoted, and "
                "that the format says 'interleave' if the matrix is in blocks."
            )
    if not sequences or count not in (0, len(sequences)):
        raise InputError(
            f"{place}: ntax is {count:,}, but it holds {len(sequences):,} sequences. "
            "Check that the file is complete, and correct ntax."
        )
    for key, meaning in (("missing", "?"), ("gap", "-")):
        if len(mark := settings.get(key, "")) == 1:
            table = str.maketrans(mark.lower()[0] + mark.upper()[0], meaning * 2)
            sequences = [(name, letters.translate(table)) for name, letters in sequences]
    return fill_matches(sequences, settings["matchchar"]) if "matchchar" in settings else sequences


def _letters(text: str, datatype: str) -> str:
    """Without spaces, and with each set of states, such as {AG}, as its ambiguity code."""
    alphabet = PROTEIN if datatype == "protein" else DNA

    def code(match: re.Match[str]) -> str:
        columns = alphabet.allows[:, list(match[1].upper().replace(",", "").encode())]
        if not columns.size or not columns.any(axis=0).all():
            return match[0][0]
        same = (columns.max(axis=1) == alphabet.allows.T).all(axis=1)
        return chr(same.argmax()) if same.any() else "?"

    return _SET_OF_STATES.sub(code, "".join(text.split()))
