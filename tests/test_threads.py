import subprocess
import sys
import threading

import pytest

import subnyq as sn
from subnyq._core import _threads
from subnyq._core._counter import Counter

LARGE = 64 * _threads.WORTH_A_THREAD


def test_watching_lets_another_thread_count():
    counter = Counter()
    other = threading.Timer(0.01, lambda: [counter.add() for _ in range(3)])
    other.start()
    counter.watch(3, 60)
    assert counter.value == 3
    other.join()


def test_watching_gives_up():
    counter = Counter()
    counter.watch(1, 1e-3)
    assert counter.value == 0


@pytest.mark.parametrize("awake", [0, _threads.STAY_AWAKE])
def test_helpers_join_every_batch_awake_or_asleep(monkeypatch, awake):
    monkeypatch.setattr(_threads, "STAY_AWAKE", awake)
    sn.set_num_threads(3)
    together = threading.Barrier(3, timeout=60)
    for _ in range(100):
        assert sorted(_threads.parallel_map(lambda _: together.wait(), range(3), LARGE)) == [0, 1, 2]


def test_a_helper_that_outlasts_the_watch_is_waited_for_and_its_error_raised():
    sn.set_num_threads(2)
    together, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def task(_):
        together.wait()
        if threading.current_thread() is not caller:
            threading.Event().wait(20 * _threads.STAY_AWAKE)
            raise KeyError("late")

    with pytest.raises(KeyError, match="late"):
        _threads.parallel_map(task, range(2), LARGE)


def test_python_exits_cleanly_while_a_helper_is_awake():
    code = (
        "import threading; from subnyq._core import _threads as t; t.STAY_AWAKE = 1e3; t.set_num_threads(2);"
        f"b = threading.Barrier(2); print(sorted(t.parallel_map(lambda _: b.wait(), range(2), {LARGE})))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, "[0, 1]\n", "")
