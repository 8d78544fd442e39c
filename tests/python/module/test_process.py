"""Threads, forks and Ctrl-C. A timeout only ends a test that would otherwise hang."""

import multiprocessing
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from conftest import COMMAND, TESTS
from numpy.testing import assert_array_equal

import lgf

on_unix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and forks")

ENDLESS = """
name = "endless"
replicates = 10_000
model.steps = 1000
methods = [{ method = "bootstrap", particles = 1e6 }]
"""

# The signal comes from a Python thread, which can run only if the call has released the GIL.
INTERRUPTED = """
import os, signal, sys, threading, time
import numpy as np, lgf
model = lgf.Model.read(sys.argv[1] + "/cases/d6/model.toml")
counts = lgf.simulate(model, 20_000).counts
start = lgf.Model.read(sys.argv[1] + "/models/volatility/model.toml")
series = lgf.simulate(start, 20_000).counts
waves = " + ".join("sin(%d * x)" % k for k in range(1, 500))
slow = lgf.Model(
    states=dict(x=dict(initial=0, next="normal(" + waves + ", 1)")),
    observations=dict(y="normal(x, 1)"),
)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    {call}
except KeyboardInterrupt:
    while os.path.isdir("/proc/self/task") and len(os.listdir("/proc/self/task")) > 1:
        time.sleep(0.05)
    print("stopped", lgf.decode(model, counts[:3], method="guided").mean.shape)
"""


@on_unix
@pytest.mark.parametrize(
    "call",
    [
        "lgf.decode(model, counts, method='bootstrap', particles=1e6)",
        "lgf.fit(series, model=start, method='bootstrap', particles=1e5)",
        "lgf.fit(counts, latent=30, bin_width=0.03, tolerance=0, max_iterations=10**6)",
        "lgf.simulate(slow, 10**8)",
        "lgf.run('endless.toml')",
    ],
)
def test_ctrl_c_ends_the_work_and_leaves_python_running(call, monkeypatch):
    Path("endless.toml").write_text(ENDLESS)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    words = [sys.executable, "-c", INTERRUPTED.format(call=call), str(TESTS)]
    ended = subprocess.run(words, check=False, capture_output=True, text=True, timeout=120)
    assert ended.stdout == "stopped (3, 6)\n" and "panic" not in ended.stderr, ended.stderr


@on_unix
def test_ctrl_c_ends_the_command():
    Path("endless.toml").write_text(ENDLESS)
    with subprocess.Popen([COMMAND, "run", "endless.toml"], stderr=subprocess.PIPE) as running:
        assert b"to run" in running.stderr.readline()
        time.sleep(0.2)
        running.send_signal(signal.SIGINT)
        assert b"Stopped" in running.stderr.read() and running.wait(120) == 130


def by_particles(model, counts):
    return lgf.decode(model, counts, method="guided", particles=20_000)


@on_unix
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_threads_and_forked_children_get_the_same_bits(d6):
    expected = by_particles(*d6)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        found = pool.starmap_async(by_particles, [d6, d6]).get(120)
    threads = [threading.Thread(target=lambda: found.append(by_particles(*d6))) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert_array_equal([own.mean for own in found], [expected.mean] * 5)
