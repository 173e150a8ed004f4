"""Cost against the number of tips, reading and writing included.

python benchmarks/scaling.py [SHAPE ...]
"""

import sys
import tempfile
from pathlib import Path

from measure import run_fastdate, simulated

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for shape in sys.argv[1:] or ("random", "balanced", "ladder"):
            before = None
            for tips in (1000, 10_000, 100_000):
                tree = simulated(folder, tips, shape) / "tree.nwk"
                cost, summary = run_fastdate(folder / "out", tree, "--seed", 1)
                disk = sum(path.stat().st_size for path in (folder / "out").iterdir()) / 1e6
                growth = f", {cost.cpu / before.cpu:.1f} times the CPU" if before else ""
                print(
                    f"{shape} {tips}: {cost}, {disk:.0f} MB on disk{growth}, {summary['sweeps']}",
                    flush=True,
                )
                before = cost
