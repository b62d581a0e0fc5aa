"""The child process in which QICS runs."""

import multiprocessing
import os
from pathlib import Path

import pytest

from piecompiler._backends import child
from piecompiler._clock import Clock

JOBS = """
import os, pathlib, threading

def name_itself(report):
    print("noise", flush=True)
    report(os.getpid())

def hang(report, sign):
    report(os.getpid())
    report(bytes(2**22))  # larger than a pipe, so the first has been read when this returns
    pathlib.Path(sign).touch()
    threading.Event().wait(60)

def fail(report, error):
    raise error

def die(report):
    os._exit(9)
"""


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jobs")
    (folder / "child_jobs.py").write_text(JOBS)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        child._close_idle()
        yield __import__("child_jobs")
        child._close_idle()


class EndsAt(Clock):
    def __init__(self, sign, end):
        super().__init__(60)
        self.sign, self.end = Path(sign), end

    @property
    def remaining(self):
        return self.end() if self.sign.exists() else super().remaining


def whose(jobs):
    return child.last_report(jobs.name_itself, (), Clock(60))


def test_a_child_is_used_again_and_replaced_if_it_has_died(jobs):
    first = whose(jobs)
    assert whose(jobs) == first != os.getpid()
    child._idle[os.getpid()][-1].close()
    assert whose(jobs) != first


def test_a_child_that_outlasts_the_limit_is_killed_and_its_last_report_is_kept(jobs, tmp_path):
    whose(jobs)
    process, sign = child._idle[os.getpid()][-1].process, tmp_path / "sign"
    report = child.last_report(jobs.hang, (sign,), EndsAt(sign, lambda: -99))
    assert report == process.pid or len(report) == 2**22
    assert process.returncode


def test_ctrl_c_kills_the_child(jobs, tmp_path):
    def press():
        raise KeyboardInterrupt

    whose(jobs)
    process, sign = child._idle[os.getpid()][-1].process, tmp_path / "sign"
    with pytest.raises(KeyboardInterrupt):
        child.last_report(jobs.hang, (sign,), EndsAt(sign, press))
    assert process.returncode


def test_each_way_to_fail_is_named(jobs):
    with pytest.raises(child.ChildFailed, match="ValueError: no"):
        child.last_report(jobs.fail, (ValueError("no"),), Clock(60))
    with pytest.raises(MemoryError):
        child.last_report(jobs.fail, (MemoryError(),), Clock(60))
    with pytest.raises(child.ChildFailed, match="status 9"):
        child.last_report(jobs.die, (), Clock(60))


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_a_daemonic_worker_has_a_child_of_its_own(jobs):
    ours = whose(jobs)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        theirs = pool.apply(child.last_report, (jobs.name_itself, (), Clock(60)))
    assert theirs not in (None, ours)
    assert whose(jobs) == ours
