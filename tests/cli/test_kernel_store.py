"""A stored kernel gives what a compiled one does, is never taken for another, and heals."""

import re

import jax.numpy as jnp
import numpy as np
import pytest

from windsim import Stage
from windsim.cli import kernel_store
from windsim.cli.kernel_store import KernelStore, build_name
from windsim.kernels import Kernel

TRACED = []
X = np.arange(3, dtype=np.float32)


def raised(values, power, stage=None):
    TRACED.append(power)
    return jnp.asarray(values) ** power


class Own(Stage):
    pass


@pytest.fixture
def run(tmp_path, monkeypatch):
    """As in a new process: the result, and whether the kernel was traced."""

    def in_new_process(*arguments):
        monkeypatch.setattr(Kernel, "store", KernelStore(tmp_path / f"kernels-{build_name()}"))
        TRACED.clear()
        return Kernel(raised, "power")(*arguments).tolist(), bool(TRACED)

    return in_new_process


def test_a_kernel_is_traced_once_for_each_form_of_its_arguments(run):
    assert run(X, 2) == ([0, 1, 4], True)
    assert run(X + 1, 2) == ([1, 4, 9], False)
    assert run(X, 3) == ([0, 1, 8], True)
    assert run(X[:2], 2) == ([0, 1], True)


def test_another_processor_does_not_get_it(run, monkeypatch):
    run(X, 2)
    monkeypatch.setattr(kernel_store, "_processor", lambda: "older")
    assert run(X, 2)[1]


def test_a_kernel_with_a_users_class_is_not_stored(run):
    assert [run(X, 2, Own())[1] for _ in range(2)] == [True, True]


def test_a_damaged_entry_is_replaced(run, tmp_path):
    run(X, 2)
    (entry,) = tmp_path.glob("kernels-*/*")
    entry.write_bytes(entry.read_bytes()[:-20] + bytes(20))
    assert [run(X, 2), run(X, 2)] == [([0, 1, 4], True), ([0, 1, 4], False)]


@pytest.mark.slow
def test_the_command_gives_the_same_from_its_store_and_after_losing_it(cli, tmp_path):
    def simulate():
        env = {"WINDSIM_CACHE": "cache", "JAX_COMPILATION_CACHE_DIR": "", "JAX_LOG_COMPILES": "1"}
        done = cli("simulate", "--turbines", 2, "--duration", "1h", "--json", env=env)
        assert done.returncode == 0, done.stderr
        return done.stdout, bool(re.search(r"tracing [0-9a-f]{32} ", done.stderr))

    result, traced = simulate()
    assert traced and simulate() == (result, False)
    for entry in tmp_path.glob("cache/kernels-*/*"):
        entry.unlink()
    assert [simulate(), simulate()] == [(result, True), (result, False)]


def summed(first, *others):
    return first + sum(others)


def test_a_kernel_may_take_any_number_of_arguments(tmp_path, monkeypatch):
    monkeypatch.setattr(Kernel, "store", KernelStore(tmp_path / f"kernels-{build_name()}"))
    assert Kernel(summed)(X, X, X).tolist() == [0, 3, 6]
