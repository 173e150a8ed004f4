"""Gene trees of one size that differ in all that packed trees may differ in."""

import numpy as np


def gene(number, tips=9, nulls=0):
    """A random tree with the outgroup A and B, its own rate, and so many null inner branches."""
    rng = np.random.default_rng(number)
    rate, null = 0.05 * rng.lognormal(0, 0.5), rng.permutation(tips - 4) < nulls

    def branch(clade, age):
        return f"{clade[0]}:{(age - clade[1]) * rate * rng.lognormal(0, 0.3) * clade[2]:.6f}"

    clades = [(chr(ord("C") + tip), 0, 1) for tip in range(tips - 2)]
    for age, is_null in zip(np.sort(rng.random(tips - 3)), [*null, False], strict=True):
        pair = [clades.pop(rng.integers(len(clades))) for _ in range(2)]
        clades.append((f"({branch(pair[0], age)},{branch(pair[1], age)})", age, not is_null))
    return f"({branch(('A', 0, 1), 0.6)},{branch(('B', 0, 1), 0.6)},{branch(clades[0], 2)});\n"
