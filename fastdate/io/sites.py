"""The length of the alignment, from the report that IQ-TREE leaves beside its tree."""

import re
from pathlib import Path

from fastdate.errors import InputError
from fastdate.io.text import PathLike, read_text

# "87 sequences with 19220 nucleotide sites", or "17 taxa with 3 partitions and 1998 total sites".
_INPUT_DATA = re.compile(r"^Input data:.*?\b([1-9][0-9]{0,14}) [A-Za-z -]*sites", re.MULTILINE)


def sites_beside(tree_path: PathLike) -> tuple[int, Path] | None:
    """The number of sites and the report that gives it. The user did not ask, so never an error."""
    tree = re.sub(r"\.(?:gz|bz2|xz)$", "", str(Path(tree_path)))
    prefix = tree.removesuffix(Path(tree).suffix)
    for report in (Path(f"{prefix}.iqtree"), Path(f"{prefix}.iqtree.gz")):
        try:
            if found := _INPUT_DATA.search(read_text(report)):
                return int(found[1]), report
        except InputError:
            continue
    return None
