"""The choice of a device, and the sharing of cards. These stand in for JAX's answers about a GPU."""

import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import pytest

from windsim import InputError, devices

GB = 10**9


def cards(monkeypatch, count=1, **memory):
    found = [
        SimpleNamespace(platform="gpu", local_hardware_id=index, memory_stats=lambda: memory) for index in range(count)
    ]
    monkeypatch.setattr(devices, "in_use", lambda: found)
    monkeypatch.setattr(devices, "_platforms", lambda: "")
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    for name in ("CUDA_VISIBLE_DEVICES", "XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"):
        monkeypatch.delenv(name, raising=False)


def test_small_work_takes_the_cpu_and_large_work_the_gpu_unless_the_user_has_chosen(monkeypatch):
    cards(monkeypatch)
    assert (devices.for_work(12 * 86400), devices.for_work(12 * 86400 * 365)) == ("cpu", "gpu")
    with jax.default_device("cpu"):
        assert devices.for_work(1e12) == "cpu"
    monkeypatch.setattr(devices, "_platforms", lambda: "cuda")
    assert devices.for_work(1) is None


def test_blocks_shrink_with_the_memory(monkeypatch):
    sizes = []
    for limit in (3 * GB, 12 * GB, 60 * GB, 600 * GB):
        cards(monkeypatch, bytes_limit=limit)
        sizes.append(devices.values_at_once())
    assert sizes == [2**22, 2**24, 2**27, 2**27]


def test_workers_get_a_card_each_or_share_one(monkeypatch):
    def shares(processes):
        return [tuple(environment.values()) for environment in devices.shared_out(processes)]

    cards(monkeypatch, 2, bytes_limit=60 * GB, pool_bytes=0)
    assert shares(2) == [("0", "0.7500"), ("1", "0.7500")]
    assert shares(3) == [("0", "0.3750"), ("1", "0.3750"), ("0", "0.3750")]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6")
    monkeypatch.setenv("XLA_PYTHON_CLIENT_MEM_FRACTION", "0.5")
    assert devices.shared_out(4)[3] == {"CUDA_VISIBLE_DEVICES": "6", "XLA_PYTHON_CLIENT_MEM_FRACTION": "0.2500"}


def test_workers_leave_alone_what_this_process_holds(monkeypatch):
    cards(monkeypatch, bytes_limit=60 * GB, pool_bytes=60 * GB)
    assert 0.75 + sum(float(each["XLA_CLIENT_MEM_FRACTION"]) for each in devices.shared_out(2)) < 0.95


def test_a_full_gpu_is_named_and_other_failures_pass(monkeypatch):
    cards(monkeypatch)
    with pytest.raises(InputError, match=r"GPU ran out of memory.*JAX_PLATFORMS=cpu"), devices.using(None):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 8GiB.")
    with pytest.raises(ValueError, match="other"), devices.using(None):
        raise ValueError("other")


def test_a_run_goes_on_when_the_command_starts_the_other_backends_for_it(tmp_path):
    script = """
import windsim
from windsim import devices
from windsim.cli.runtime import configure_jax

devices.find_spec = lambda name: True
configure_jax()
run = windsim.Simulation(turbines=2, duration="1h")
small = run.summary()["mean_power_kw"]
assert devices._platforms() == "cpu"
devices._WORTH_STARTING_A_GPU = 1
assert abs(run.summary()["mean_power_kw"] / small - 1) < 1e-4
assert devices._platforms() == ""
"""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    subprocess.run([sys.executable, "-c", script], check=True, env=environment | {"WINDSIM_CACHE": str(tmp_path)})
