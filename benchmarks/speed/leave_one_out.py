"""What a move earns: the sampler's speed without it, over the speed with it.

    python -m benchmarks.speed.leave_one_out JOB [ID ...]

Ids that are joined by + are left out together. By default each move takes its turn.

Speed is the effective draws per sweep over the cost of a sweep, and the two are measured apart.
The cost comes from timing each move in a group of the job's own size, in which the machine's noise
cancels. The draws come from many more chains, which are cheap in one array. They are the lowest ESS
that the stopping rule sees, taken as a soft minimum, since the plain lowest of many estimates is
noisy. Both sides run on until a jackknife over the chains puts the ratio's standard error under
--error, or the move is seen to gain over a fifth by two standard errors, or --seconds are spent.
"""

import argparse
import copy
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.lib.real_jobs import problem_of, words_of
from fastdate.machine import keep_freed_memory
from fastdate.moves.runner import Runner
from fastdate.sampler.convergence import diagnose
from fastdate.sampler.draws import Draws
from fastdate.sampler.group import Group
from fastdate.sampler.sizes import group_sizes
from fastdate.sampler.start import starting_edges

WINDOWS, FIRST_SWEEPS, FOLDS = (15, 25, 40), 80, 8
PAYS = 1 / 1.2


def warmed(problem, chains, windows=WINDOWS):
    group = Group(problem, 1, 0, starting_edges(problem, chains))
    for sweeps in windows:
        group.warm(sweeps)
        group.learn()
    return group


def runners(group):
    return [each for each in group.learners.values() if isinstance(each, Runner)]


def time_shares(group, sweeps=16):
    """Each move's share of a sweep, without the moves that it runs itself."""
    spent = Counter()

    def timed(move, repeat):
        def repeated(*given):
            began, within = time.process_time(), spent.total()
            state = repeat(*given)
            spent[move.id] += time.process_time() - began - (spent.total() - within)
            return state

        return repeated

    for move in {move for runner in runners(group) for move in runner.moves}:
        move.repeat = timed(move, move.repeat)
    began = time.process_time()
    group.sample(sweeps, 0, 1)
    total = time.process_time() - began
    return {name: seconds / total for name, seconds in spent.most_common()}


class Arm:
    """Chains that carry on from a warm group, without some moves."""

    def __init__(self, start, without, seed):
        self.group, self.parts, self.sweeps, self.seconds = copy.deepcopy(start), [], 0, 0
        self.group.draw_from(np.random.default_rng(seed))
        for runner in runners(self.group):
            runner.memory["turns"][:, [move.id in without for _, move in runner.steps]] = 0
        self.extend()

    def _mixing(self, rows, chains):
        draws = Draws(self.group.model, self.sweeps)
        draws.add({key: values[:, chains] for key, values in rows.items()})
        findings = diagnose(draws, 200, pieces=len(chains)).findings
        per_draw = np.array([max(each.worth, 1) for each in findings]) / len(chains) / self.sweeps
        return -np.log(np.sum(per_draw**-6.0)) / 6, findings[per_draw.argmin()].quantity

    @np.errstate(all="ignore")
    def extend(self):
        began, more = time.process_time(), max(FIRST_SWEEPS, self.sweeps // 2)
        self.parts.append(self.group.sample(more, 0, 1))
        self.sweeps += more
        rows = {key: np.concatenate([part[key] for part in self.parts]) for key in self.parts[0]}
        chains = np.arange(len(self.group.state.age))
        self.log_mixing, self.slowest = self._mixing(rows, chains)
        folds = [self._mixing(rows, chains[chains % FOLDS != fold])[0] for fold in range(FOLDS)]
        # A jackknife can be lucky. Even of independent draws, an ESS is only known this well.
        least = (4 / (np.exp(self.log_mixing) * len(chains) * self.sweeps)) ** 0.5
        self.error = max(np.std(folds) * (FOLDS - 1) ** 0.5, least)
        self.seconds += time.process_time() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job")
    parser.add_argument("ids", nargs="*")
    parser.add_argument("--error", type=float, default=0.1)
    parser.add_argument("--seconds", type=float, default=600, help="for each side")
    arguments = parser.parse_args()
    keep_freed_memory()
    problem = problem_of(words_of(arguments.job, Path()))
    shares = time_shares(warmed(problem, group_sizes(problem)[0], WINDOWS[:2]))
    start = warmed(problem, int(np.clip(500 // problem.model.tree.tip_count, 1, 6)) * FOLDS)
    whole = Arm(start, (), 0)
    for seed, variant in enumerate(arguments.ids or shares, start=1):
        arm = Arm(start, ids := variant.split("+"), seed)
        share = sum(shares.get(each, 0) for each in ids)
        while True:
            ratio = np.exp(arm.log_mixing - whole.log_mixing) / (1 - share)
            error = np.hypot(arm.error, whole.error)
            noisier = max(
                arm, whole, key=lambda each: each.error * (each.seconds < arguments.seconds)
            )
            settled = error <= arguments.error or ratio * np.exp(2 * error) < PAYS
            if settled or noisier.seconds >= arguments.seconds:
                break
            noisier.extend()
        cells = arguments.job, variant, f"{share:.0%}", f"{ratio:.2f}", f"{error:.0%}", arm.slowest
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
