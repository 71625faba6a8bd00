"""Pieces of the kernels on their own."""

import ctypes

import numpy as np
import pytest

from gpusync.backends import compiler
from gpusync.backends.kernel.structs import RECORDS, dtype_of
from gpusync.backends.kernel.variant import variant_of
from gpusync.plan import grains, make_plan
from gpusync.plan.part import REALIZATION_BITS
from tests.support import lattice, model

VARIANT = variant_of(make_plan(model(lattice())).parts[0], "cpu")
STRUCTS = {name: VARIANT.struct(name.lower()) for name in ("Point", "Launch", "Stored", "Scalars")}
STRUCTS |= {"SlotState": VARIANT.slot_state} | {name: dtype_of(name) for name in RECORDS}
PROBE = """
extern "C" double probe(int which, double x) {
  return which == 0 ? maths::exp(x) : which == 1 ? maths::expm1(x) : which == 2 ? maths::log(x) : maths::log1p(x);
}
extern "C" double cosine(double turns) { return maths::cosine(turns); }
extern "C" double multiply_add(double a, double b, double c) { return a * b + c; }
extern "C" const double constants[] = {ONE, TIE, REALIZATION_BITS};
extern "C" const i64 layouts[] = {%s};
"""


@pytest.fixture(scope="module")
def probe():
    source = VARIANT.source().replace('extern "C" void advance_slots', "inline void unused")
    entries = [f"__builtin_offsetof({name}, {field})" for name in STRUCTS for field in STRUCTS[name].names]
    library = compiler.load_library(
        source + PROBE % ", ".join(entries + [f"sizeof({name})" for name in STRUCTS]), ("-O2",)
    )
    library.probe.argtypes, library.multiply_add.argtypes = [ctypes.c_int, ctypes.c_double], [ctypes.c_double] * 3
    library.probe.restype = library.multiply_add.restype = ctypes.c_double
    return library


@pytest.mark.parametrize(("which", "function"), list(enumerate([np.exp, np.expm1, np.log, np.log1p])))
def test_the_kernels_functions_are_good_to_a_few_last_places(probe, which, function):
    rng = np.random.default_rng(which)
    values = np.concatenate([10 ** rng.uniform(-20, 2.7, 3000), rng.uniform(0, 3, 3000)])
    if function is not np.log:
        values = np.concatenate([values, -values[values < (1 if function is np.log1p else 700)]])
    expected = function(values)
    errors = np.abs([probe.probe(which, value) for value in values] - expected) / np.spacing(np.abs(expected))
    assert errors.max() <= 3


def test_the_kernels_cosine(probe):
    probe.cosine.argtypes, probe.cosine.restype = [ctypes.c_double], ctypes.c_double
    turns = np.random.default_rng(0).uniform(-1, 1, 5000)
    np.testing.assert_allclose(list(map(probe.cosine, turns)), np.cos(2 * np.pi * turns), rtol=0, atol=1e-15)


def test_multiplication_and_addition_are_not_fused(probe):
    assert probe.multiply_add(1 + 2**-30, 1 - 2**-30, -1) == 0


def test_python_and_the_kernels_agree_on_layouts_and_constants(probe):
    expected = [STRUCTS[name].fields[field][1] for name in STRUCTS for field in STRUCTS[name].names]
    expected += [STRUCTS[name].itemsize for name in STRUCTS]
    assert list((ctypes.c_longlong * len(expected)).in_dll(probe, "layouts")) == expected
    assert list((ctypes.c_double * 3).in_dll(probe, "constants")) == [grains.ONE, grains.TIE, REALIZATION_BITS]
