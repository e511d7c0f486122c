import multiprocessing
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from nlsq_cli.batch.run.pool import WorkerPool, usable_cores
from nlsq_cli.batch.run.runner import run_in_order
from tests.batch.run.chores import square_or_die


def lost(item, fault):
    return f"lost {item}"


class Immediate(Executor):
    def submit(self, work, *arguments):
        future = Future()
        future.set_result(work(*arguments))
        return future


@pytest.mark.parametrize("count", [0, 1, 7, 500])
@pytest.mark.parametrize("workers", [1, 3])
def test_results_keep_their_order_on_a_standard_executor(count, workers):
    with ThreadPoolExecutor(workers) as threads:
        results = list(run_in_order(square_or_die, range(count), threads, workers, lost))
    assert results == [number**2 for number in range(count)]


def test_an_exception_costs_its_item_alone():
    with ThreadPoolExecutor(2) as threads:
        results = list(
            run_in_order(lambda some: [1 / n for n in some], range(-50, 50), threads, 2, lost)
        )
    assert results == [1 / n if n else "lost 0" for n in range(-50, 50)]


def test_a_worker_that_dies_costs_its_item_alone():
    items = [*range(40), -1, *range(40)]
    with WorkerPool(2) as pool:
        results = list(run_in_order(square_or_die, items, pool, 2, lost))
    assert results == [n * n if n >= 0 else "lost -1" for n in items]


def test_an_executor_that_stays_broken_still_gives_a_result_for_each_item():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        results = list(run_in_order(square_or_die, [2, -1, 3], pool, 1, lost))
    assert results == [4, "lost -1", "lost 3"]


@pytest.mark.parametrize("count", [1_000, 100_000])
def test_work_done_ahead_is_bounded(count):
    started = []
    results = run_in_order(
        lambda some: list(map(started.append, some)), range(count), Immediate(), 2, lost
    )
    assert max(len(started) - taken for taken, _ in enumerate(results)) <= 128


@pytest.mark.parametrize(("quota", "most"), [("50000 100000", 1), ("max 100000", None)])
def test_a_container_quota_limits_the_cores(tmp_path, quota, most):
    (tmp_path / "cpu.max").write_text(quota)
    assert usable_cores(tmp_path / "cpu.max") == (most or usable_cores(tmp_path / "none"))
