"""The emulator and the stand-in for CuPy catch what they are there to catch."""

import inspect
import re
import sys

import numpy as np
import pytest

import gpusync
from tests.emulated_cuda import EmulatedGpu, stand_in, without_first_statement
from tests.emulated_cuda.stand_in import Misuse
from tests.support import assert_same_bits, lattice, model

SOURCE = """
struct Settings {
  int skipper;
  double scale;
  const double* extra;
};
extern "C" __global__ void reverse(double* values, long long* order, Settings settings) {
  double* shared = (double*)shared_memory;
  const int lane = threadIdx.x;
  shared[lane] = values[lane] * settings.scale;
  order[atomicAdd(&order[64], 1LL)] = lane;
  if (lane != settings.skipper) __syncthreads();
  values[lane] = __shfl_xor_sync(~0u, shared[63 - lane], 1) + (__ballot_sync(~0u, lane % 32 == 2) == 4 ? 0 : 1000);
}
"""
SETTINGS = np.dtype([("skipper", "i4"), ("scale", "f8"), ("extra", "u8")], align=True)


@pytest.fixture
def launch(emulated_gpu):
    cupy = sys.modules["cupy"]
    kernel = cupy.RawModule(code=SOURCE, options=("--fmad=false",)).get_function("reverse")

    def call(change=lambda arguments: arguments, settings=(-1, 2.0, 0), shared_mem=512):
        values, order = cupy.empty(64, np.float64), cupy.zeros(65, np.int64)
        values.set(np.arange(64.0))
        kernel((1,), (64,), change((values, order, np.array([settings], SETTINGS))), shared_mem=shared_mem)
        return values.get(), order.get()[:64]

    return call


def test_lanes_meet_and_run_in_random_orders(launch):
    (values, first), (_, second) = launch(), launch()
    assert values.tolist() == [2 * (63 - (lane ^ 1)) for lane in range(64)]
    assert sorted(first) == sorted(second) == list(range(64))
    assert first.tolist() != second.tolist()


def test_a_barrier_that_not_all_lanes_reach_fails(launch):
    with pytest.raises(Misuse, match="not all lanes reach"):
        launch(settings=(5, 2.0, 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda given: given[:2], "takes 3 arguments"),
        (lambda given: (np.zeros(64), *given[1:]), "needs a device array"),
        (lambda given: (given[0][::2], *given[1:]), "not contiguous"),
        (lambda given: (sys.modules["cupy"].zeros(64, np.float32), *given[1:]), "points to float32"),
        (lambda given: (*given[:2], 3), "24-byte struct"),
        (lambda given: (*given[:2], np.zeros(1, [("scale", "f8"), ("skipper", "i8"), ("extra", "u8")])), "layout"),
        (
            lambda given: (*given[:2], np.zeros(1, [("skipper", "i8"), ("scale", "f8"), ("extra", "u8")])),
            "4-byte integer",
        ),
        (lambda given: (*given[:2], np.array([(-1, 2, np.zeros(1).ctypes.data)], SETTINGS)), "no live device memory"),
    ],
)
def test_wrong_arguments_are_refused(launch, change, message):
    with pytest.raises(Misuse, match=message):
        launch(change)


def test_too_much_shared_memory_is_refused(launch):
    with pytest.raises(Misuse, match="max_dynamic_shared_size_bytes"):
        launch(shared_mem=50_000)


def test_a_removed_barrier_changes_the_results(emulated_gpu):
    """The barrier between a sweep's resets and its pulses."""
    config = model(lattice((6, 7), max_time=1), {"initial.low": 0.9, "initial.high": 0.9})
    emulated_gpu.edit_source = without_first_statement("c.team.sync();\n  return !(CAN_DIVERGE")
    with pytest.raises((gpusync.GpusyncError, AssertionError)):
        assert_same_bits(gpusync.run(config, backend="cuda", mapping="warp"), gpusync.run(config, backend="cpu"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("if (crew.lane() % 2) crew.sync(); else crew.sync();", "through different calls"),
        ("crew.scratch->partial[0] = launch.budget * 0x4000000000000000;", "signed integer overflows .* platform/team"),
    ],
    ids=["divergent barrier", "signed overflow"],
)
def test_what_cuda_leaves_undefined_fails(emulated_gpu, fault, message):
    """Neither would change a bit of the results here."""
    line = "  run(crew, number, room + sizeof(TeamScratch));"
    emulated_gpu.edit_source = lambda source: source.replace(line, fault + line)
    with pytest.raises(Misuse, match=message):
        gpusync.run(lattice((6, 7), max_time=1), backend="cuda", mapping="block")


def parameters(function):
    """Compiled functions may have their signature only in the first line of their docstring."""
    try:
        names = list(inspect.signature(function).parameters)
    except ValueError:
        names = re.findall(
            r"(\w+)\s*(?:=[^,]*)?(?:,|$)", function.__doc__.split("(", 1)[1].split("\n")[0].rsplit(")", 1)[0]
        )
    return [name for name in names if name != "self"]


def test_the_stand_in_has_only_cupys_names_and_signatures():
    cupy = pytest.importorskip("cupy")
    ours = stand_in.module_for(EmulatedGpu())
    pairs = [(ours, cupy), *((getattr(ours.cuda, name), getattr(cupy.cuda, name)) for name in vars(ours.cuda))]
    pairs += [(getattr(ours, name), getattr(cupy, name)) for name in ("ndarray", "RawKernel", "RawModule")]
    pairs.append((ours.get_default_memory_pool(), cupy.cuda.MemoryPool))
    compared = 0
    for mine, real in pairs:
        for name, member in vars(mine).items():
            if name.startswith("_"):
                continue
            assert hasattr(real, name), name
            if inspect.isfunction(member):
                assert parameters(member) == parameters(getattr(real, name))[: len(parameters(member))], name
                compared += 1
    assert compared >= 12
    assert set(parameters(ours.RawModule)) <= set(re.findall(r"\w+", cupy.RawModule.__doc__.split("\n")[0]))
    assert issubclass(cupy.cuda.runtime.CUDARuntimeError, RuntimeError)


def test_the_device_properties_are_ones_that_cupy_reports():
    cupy = pytest.importorskip("cupy")
    with open(sys.modules[cupy.cuda.runtime.getDeviceProperties.__module__].__file__, "rb") as file:  # noqa: PTH123
        compiled = file.read()
    assert [name for name in EmulatedGpu().properties() if name.encode() not in compiled] == []
