"""What is sent to other processes."""

import os
import pickle
import signal
import subprocess
import sys

import pytest

from fastdate.machine import ONE_THREAD
from fastdate.options import Options
from fastdate.prepare.problem import prepare
from fastdate.sampler.group import Group
from fastdate.sampler.sizes import group_sizes

from support.commands import write
from support.harness import FASTA, TREE


@pytest.mark.parametrize(
    "options", [{}, {"prior_only": True}, {"rates": "cat"}, {"tree_prior": "skyline"}], ids=str
)
def test_a_problem_that_has_been_used_can_go_to_a_worker(tmp_path, options):
    problem = prepare(TREE, Options(alignment=write(tmp_path, "five.fasta", FASTA), **options))
    group_sizes(problem)
    state = Group(problem, 1, 0, [problem.best_root.edge]).state
    sent = pickle.loads(pickle.dumps(problem))
    assert sent.model.log_density(state.from_arrays(state.arrays())) == pytest.approx(
        problem.model.log_density(state)
    )


FORKING = """
import os, signal
from fastdate.options import Options
from fastdate.prepare.problem import prepare
from fastdate.sampler.workers import Workers

problem = prepare("((A:1,B:1.2):0.5,C:1.4,(D:0.3,E:0.4):1.1);", Options(clock="lognormal"))
alone, forked = Workers(3, 1), Workers(3, 3)
for workers in (alone, forked):
    workers.each("create", [(problem, 1, n, [problem.best_root.edge]) for n in range(3)])
for helper in forked._helpers:
    os.kill(helper.pid, signal.SIGTERM)
same = all((a == b).all() for a, b in zip(alone.all("warm", 2), forked.all("warm", 2)))
print(same, type(forked._helpers[0]).__name__, flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="helpers are forked only on Linux")
def test_forked_helpers_give_the_same_numbers_and_end_with_their_parent():
    # The helpers hold the output open, so it ends only when they have.
    command, env = [sys.executable, "-c", FORKING], os.environ | ONE_THREAD
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=60, check=False)
    assert (done.stdout, done.stderr, done.returncode) == ("True _Fork\n", "", -signal.SIGKILL)
