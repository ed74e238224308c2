import subprocess
import sys
import tracemalloc

import pytest

from foamrun.model import limits
from foamrun.model.runtime import machine
from tests.runs import ROOT
from tests.spec.writing import THREE, load, refusal

ALIASES = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12)
)
CASES = {
    "size": ("#" * limits.TEXT_BYTES, "larger than the limit of 16 MB"),
    "nesting": ("volumes: " + "[" * 100_000, "nested deeper than the limit of 10"),
    "aliases": (ALIASES, "limit of 600,000 values"),
    "alias in itself": ("volumes: &v [*v]", "has no anchor before it"),
    "bubbles": ("bubbles: 100001", "limit of 100,000"),
    "vast count": ("bubbles: 1e999999999999999999999", "limit of 1,000,000"),
    "bubbles with no flow": ("bubbles: 1000001\nflow: false", "limit of 1,000,000"),
    "groups": ("volumes: [{volume: 1, count: 9e4}, {volume: 2, count: 9e4}]", "180,000 bubbles"),
    "steps": ("bubbles: 2\nsweep: {legs: [{to: 2, step: 1e-9}]}", "limit of 100,000"),
    "cells": ("bubbles: 2\ngrid: {cells: 100000}", "will not fit in memory"),
    "resolution": ("bubbles: 2\nresolution: 1e30", "will not fit in memory"),
    "far site": ("start: {sites: [[0, 0], [1e9, 0]]}", "will not fit in memory"),
    "nan": ("volumes: [1, .nan]", "volumes.1: must be a positive number"),
    "infinite": ("volumes: [1, 1e999]", "volumes.1: '1e999' is outside the limits"),
    "units": ("volumes: [1e-60]", "limits of magnitude"),
    "negative": ("volumes: [1, -1]", "volumes.1: must be a positive number"),
    "zero": ("volumes: [1, 0.0]", "volumes.1: must be a positive number"),
    "speck": ("volumes: [1, 1e-9]", "bubble 2, of volume 1e-09, is too small"),
    "overfull box": ("bubbles: 5\ngrid: {size: 2}", "overfills the box's 4"),
    "overfull disc": ("volumes: [2, 2]\ndomain: {ball: 1}", "overfills the domain's 3.14"),
    "narrow kernel": ("bubbles: 2\ntau: [0.02, 1e-9]", "tau: a kernel 0.00"),
    "wide kernel": ("bubbles: 2\ntau: 100\ngrid: {size: 4}", "tau: the kernel's width"),
}


@pytest.mark.parametrize(("lines", "expected"), CASES.values(), ids=CASES)
def test_a_spec_past_a_limit_is_refused_before_allocating(lines, expected):
    tracemalloc.start()
    try:
        assert expected in refusal("dimension: 2\n" + lines)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def test_a_grid_is_judged_against_the_machines_memory(monkeypatch):
    monkeypatch.setattr(machine, "machine_memory", lambda: 2e9)
    assert "this machine has 2.0 GB" in refusal(THREE + "grid: {cells: 20000}")
    assert load(THREE + "grid: {cells: 2000}").grid.shape == (2000, 2000)


def test_the_sharp_foam_and_a_searchs_leaders_count_towards_the_memory():
    text = "dimension: 3\nbubbles: 200\ndomain: periodic\n"
    bare, refined = load(text + "refine: false").memory, load(text).memory
    assert refined - bare > 1.5e8
    assert load(text + "search: {keep: 60}").memory > 1.5 * load(text + "search: {}").memory


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_run_that_cannot_fit_under_ulimit_is_refused():
    command = 'ulimit -v 2000000; "$0" -m foamrun check dynamics-2d grid.cells=20000'
    done = subprocess.run(["sh", "-c", command, sys.executable], cwd=ROOT, capture_output=True)
    assert done.returncode == 2
    assert b"this machine has 2.0 GB" in done.stderr


@pytest.mark.long
def test_the_most_bubbles_resolve_to_a_spec_that_is_within_the_limits():
    spec = load("dimension: 2\nbubbles: 100000\nvolumes: {lognormal: {sigma: 0.1}}\nresolution: 3")
    assert load(spec.text).text == spec.text
    assert (spec.snapshots, load(THREE).snapshots) == (100, 10)


def test_the_resolution_advised_for_a_small_bubble_is_enough():
    text = "dimension: 2\nvolumes: [1, 0.001]\nresolution: 10"
    advised = refusal(text).split("(resolution ")[1].split()[0]
    assert 0.001 / load(text, f"resolution={advised}").grid.cell_volume >= limits.BUBBLE_CELLS
