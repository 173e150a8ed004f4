"""Trees as Newick and NEXUS, for FigTree, TreeAnnotator and other programs."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fastdate.arrays import Floats
from fastdate.io.newick import quote
from fastdate.tree.rooted import RootedTree


def newick(tree: RootedTree, texts: Sequence[str]) -> str:
    """`texts` has what follows each node: its label, comments and length."""
    parts, stack, children = [], [tree.root], tree.children
    while stack:
        node = stack.pop()
        if node >= 0 and children[node]:
            parts.append("(")
            stack.append(~node)
            stack.extend(reversed(children[node]))
        else:
            node = max(node, ~node)
            parts.append(texts[node])
            # What comes next is a sibling, or else the close of the parent.
            parts.append(";" if not stack else "," if stack[-1] >= 0 else ")")
    return "".join(parts)


def plain_newick(
    tree: RootedTree, labels: Sequence[str], length: Floats, comments: Sequence[str] | None = None
) -> str:
    """Tips' labels come first; inner nodes' may be left off. Labels are quoted as needed."""
    texts = [quote(label) if label else "" for label in labels]
    texts += [""] * (len(length) - len(texts))
    lengths = [f":{value:.12g}" for value in length[:-1].tolist()] + [""]
    parts = zip(texts, comments or [""] * len(texts), lengths, strict=True)
    return newick(tree, ["".join(part) for part in parts])


def nexus(
    names: Sequence[str], trees: Iterable[tuple[str, str]], *, translate: bool
) -> Iterator[str]:
    """The lines of a file of named trees. With `translate`, their tips are 1, 2, 3, ..."""
    yield "#NEXUS\n\n"
    # BEAST 2 cannot match a quoted name in a tree with the same name in a taxa block.
    if translate or all(quote(name) == name for name in names):
        yield f"Begin taxa;\n\tDimensions ntax={len(names)};\n\tTaxlabels\n"
        yield "".join(f"\t\t{quote(name)}\n" for name in names)
        yield "\t\t;\nEnd;\n\n"
    yield "Begin trees;\n"
    if translate:
        pairs = ",\n".join(f"\t\t{i} {quote(name)}" for i, name in enumerate(names, start=1))
        yield f"\tTranslate\n{pairs}\n\t\t;\n"
    for name, tree in trees:
        yield f"tree {name} = [&R] {tree}\n"
    yield "End;\n"


class DrawWriter:
    """Writes many binary trees quickly, by filling in a template for each shape."""

    def __init__(self, names: Sequence[str], *, rates: bool) -> None:
        # BEAST 2 splits a translate block at spaces and commas, even inside quotes.
        self.translate = not any(re.search(r"[\s,;]", name) for name in names)
        self.rates, self._templates = rates, dict[bytes, tuple[str, list[int]]]()
        tips = map(str, range(1, len(names) + 1)) if self.translate else map(quote, names)
        branch = "[&rate=%.5g]:%.9g" if rates else ":%.9g"
        self._texts = [tip.replace("%", "%%") + branch for tip in tips]
        self._texts += [branch] * (len(names) - 2) + [""]

    def write(self, tree: RootedTree, rate: Floats, duration: Floats) -> str:
        key = tree.parent.tobytes()
        if key not in self._templates:
            if len(self._templates) >= 8:
                self._templates.clear()
            start, stop = tree.span
            postorder = np.lexsort((-start, stop))[:-1].tolist()
            self._templates[key] = newick(tree, self._texts), postorder
        template, order = self._templates[key]
        values = np.column_stack([rate, duration] if self.rates else [duration])
        return template % tuple(values[order].ravel().tolist())
