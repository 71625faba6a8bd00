"""The few CuPy calls that gpusync makes. Where CuPy would let a mistake through to the GPU, this refuses it."""

import contextlib
import random
import sys
import types
import weakref
from dataclasses import dataclass, field

import numpy as np

from tests.emulated_cuda.program import Program


class Misuse(BaseException):
    """Something that a real GPU would silently get wrong. No handler in the product can swallow it."""


class CUDARuntimeError(RuntimeError):
    pass


class CUDADriverError(RuntimeError):
    pass


class OutOfMemoryError(MemoryError):
    pass


@dataclass
class EmulatedGpu:
    """A small device. `memory` is what it really has, and `claimed_memory` what it says is free."""

    seed: int = 0
    memory: int = 2 << 30
    claimed_memory: int | None = None
    shared_per_block: int = 99 * 1024
    shared_per_sm: int = 100 * 1024
    blocks_per_sm: int = 8
    multiprocessors: int = 1
    edit_source: object = None
    launches: list = field(default_factory=list)
    allocations: weakref.WeakValueDictionary = field(default_factory=weakref.WeakValueDictionary)

    def __post_init__(self):
        self.random = random.Random(self.seed)

    def free_memory(self):
        return self.memory - sum(array.nbytes for array in self.allocations.values())

    def allocate(self, shape, dtype):
        needed = int(np.prod(shape)) * np.dtype(dtype).itemsize
        if needed > self.free_memory():
            raise OutOfMemoryError(f"Out of memory allocating {needed:,} bytes")
        array = np.zeros(shape, dtype)
        self.allocations[array.ctypes.data] = array
        return ndarray(array)

    def owner_of(self, address):
        return next(
            (array for start, array in self.allocations.items() if start <= address < start + array.nbytes), None
        )

    def properties(self):
        return {
            "name": b"emulated GPU",
            "major": 8,
            "minor": 6,
            "multiProcessorCount": self.multiprocessors,
            "maxThreadsPerMultiProcessor": 1536,
            "maxBlocksPerMultiProcessor": self.blocks_per_sm,
            "sharedMemPerMultiprocessor": self.shared_per_sm,
            "sharedMemPerBlockOptin": self.shared_per_block,
            "reservedSharedMemPerBlock": 1024,
            "regsPerMultiprocessor": 65536,
        }


class ndarray:
    def __init__(self, array):
        self._array = array

    @property
    def data(self):
        return types.SimpleNamespace(ptr=self._array.ctypes.data)

    def __array__(self, *args, **kwargs):
        raise Misuse("a device array was used as a host array")

    def __getitem__(self, slices):
        if not isinstance(slices, slice):
            raise Misuse("only slices of device arrays are emulated")
        return ndarray(self._array[slices])

    def get(self, stream=None, order="C", out=None, blocking=True):
        return self._array.copy()

    def set(self, arr, stream=None):
        if not isinstance(arr, np.ndarray) or (arr.dtype, arr.shape) != (self._array.dtype, self._array.shape):
            raise Misuse("set takes a NumPy array of the same type and shape")
        self._array[...] = arr


def _flat_fields(dtype, prefix="", base=0):
    for name, (member, offset) in (dtype.fields or {}).items():
        yield prefix + name, base + offset, member
        yield from _flat_fields(member, f"{prefix}{name}.", base + offset)


def _check_number(dtype, expected):
    kind = {"f": "float", "i": "integer", "u": "integer", "V": "struct"}.get(dtype.kind)
    if dtype.itemsize != expected.size or kind != ("integer" if expected.kind == "pointer" else expected.kind):
        raise Misuse(
            f"{expected.name or 'an argument'} is {dtype}, but the kernel takes a {expected.size}-byte {expected.kind}"
        )


class RawKernel:
    num_regs = 96
    local_size_bytes = 0

    def __init__(self, gpu, program):
        self._gpu, self._program, self._shared_limit = gpu, program, 48 * 1024

    @property
    def max_dynamic_shared_size_bytes(self):
        return self._shared_limit

    @max_dynamic_shared_size_bytes.setter
    def max_dynamic_shared_size_bytes(self, size):
        if size > self._gpu.shared_per_block:
            raise Misuse(f"{size} bytes of shared memory are more than the device has")
        self._shared_limit = size

    def _check_pointer(self, address, expected):
        owner = self._gpu.owner_of(address)
        if owner is None:
            raise Misuse(f"{expected.name or 'an argument'} points to no live device memory")
        # Bytes and 64-bit words may hold structs; anything else must be what the kernel takes it for.
        holds_structs = owner.dtype == np.uint8 or (owner.dtype == np.int64 and expected.pointee_size % 8 == 0)
        if owner.itemsize != expected.pointee_size and expected.pointee_size != 1 and not holds_structs:
            raise Misuse(
                f"{expected.name or 'an argument'} points to {owner.dtype}, not to {expected.pointee_size}-byte items"
            )

    def _bytes_of(self, argument, expected, members):
        if expected.kind == "pointer":
            if not isinstance(argument, ndarray):
                raise Misuse(f"a pointer needs a device array, not {type(argument).__name__}")
            if not argument._array.flags.c_contiguous:
                raise Misuse("the array is not contiguous, and a kernel knows no strides")
            self._check_pointer(argument.data.ptr, expected)
            return np.uint64(argument.data.ptr).tobytes()
        if isinstance(argument, ndarray) or np.size(argument) != 1:
            raise Misuse("an array was given for a value")
        value = np.asarray(argument).reshape(1)
        _check_number(value.dtype, expected)
        given = list(_flat_fields(value.dtype))
        if [(name, offset) for name, offset, _ in given] != [(member.name, member.offset) for member in members]:
            raise Misuse("the struct's layout is not the kernel's")
        for (_, offset, dtype), member in zip(given, members, strict=True):
            _check_number(dtype, member)
            if member.kind == "pointer" and (address := int.from_bytes(value.tobytes()[offset : offset + 8], "little")):
                self._check_pointer(address, member)
        return value.tobytes()

    def __call__(self, grid, block, args, **kwargs):
        self.kernel(grid, block, args, enable_cooperative_groups=False, **kwargs)

    @property
    def kernel(self):
        return self._launch

    def _launch(self, grid, block, args, shared_mem=0, *, enable_cooperative_groups=False):
        shared_bytes, parameters, together = shared_mem, self._program.parameters, enable_cooperative_groups
        if not all(isinstance(shape, tuple) and len(shape) == 1 and shape[0] >= 1 for shape in (grid, block)):
            raise Misuse("a launch takes a grid and a block as tuples; one dimension is emulated")
        if block[0] > self._program.most_threads or block[0] % 32:
            raise Misuse(f"a block of {block[0]} threads is not whole warps within the kernel's bounds")
        resident = min(self._gpu.blocks_per_sm, 65536 // (self.num_regs * block[0])) * self._gpu.multiprocessors
        if together and grid[0] > resident:
            raise Misuse(f"CuPy would cut a cooperative launch of {grid[0]} blocks down to the {resident} that fit")
        if shared_bytes > self._shared_limit:
            raise Misuse(f"{shared_bytes} bytes of shared memory need max_dynamic_shared_size_bytes")
        if len(args) != len(parameters):
            raise Misuse(f"the kernel takes {len(parameters)} arguments, not {len(args)}")
        values = [self._bytes_of(argument, parameters[k][0], parameters[k][1:]) for k, argument in enumerate(args)]
        if sum(map(len, values)) > 4096:
            raise Misuse("the arguments take more than 4 kB")
        self._gpu.launches.append(
            {"blocks": grid[0], "threads": block[0], "shared": shared_bytes, "together": together}
        )
        seed = self._gpu.random.getrandbits(64)
        if failure := self._program.launch(values, grid[0], block[0], together, shared_bytes, seed):
            raise Misuse(failure)


def module_for(gpu):
    class RawModule:
        def __init__(self, *, code=None, path=None, options=()):
            if not isinstance(options, tuple) or "--fmad=false" not in options:
                raise Misuse("the options must be a tuple with --fmad=false, or the GPU would round differently")
            if "#include" in code:
                raise Misuse("NVRTC has no standard headers, and CuPy's cache ignores those it is given")
            self._code = gpu.edit_source(code) if gpu.edit_source else code

        def get_function(self, name):
            return RawKernel(gpu, Program(self._code, name))

    def zeros(shape, dtype=float):
        return gpu.allocate(shape, dtype)

    def empty(shape, dtype=float):
        array = gpu.allocate(shape, dtype)
        array._array.view(np.uint8)[...] = 0xA5
        return array

    runtime = types.SimpleNamespace(
        CUDARuntimeError=CUDARuntimeError,
        getDeviceCount=lambda: 1,
        getDevice=lambda: 0,
        setDevice=lambda device: None,
        getDeviceProperties=lambda device: gpu.properties(),
        memGetInfo=lambda: (gpu.claimed_memory or gpu.free_memory(), gpu.memory),
        deviceSynchronize=lambda: None,
    )
    module = types.ModuleType("cupy")
    module.ndarray, module.RawKernel, module.RawModule, module.zeros, module.empty = (
        ndarray,
        RawKernel,
        RawModule,
        zeros,
        empty,
    )
    module.get_default_memory_pool = lambda: types.SimpleNamespace(free_all_blocks=lambda: None)
    module.cuda = types.SimpleNamespace(
        runtime=runtime,
        driver=types.SimpleNamespace(CUDADriverError=CUDADriverError),
        memory=types.SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    )
    return module


@contextlib.contextmanager
def installed(gpu):
    """Within it, `import cupy` gives the stand-in."""
    before = sys.modules.get("cupy")
    sys.modules["cupy"] = module_for(gpu)
    try:
        yield sys.modules["cupy"]
    finally:
        del sys.modules["cupy"]
        if before:
            sys.modules["cupy"] = before
