"""Compiles the kernels with the system's C++ compiler, into a cache that many processes and machines can share."""

import contextlib
import ctypes
import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import platformdirs

from gpusync.backends.kernel.source import code_of
from gpusync.errors import BackendError

# Contraction would fuse a * b + c on some processors and not on others.
FLAGS = (
    "-std=c++17",
    "-O2",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fno-strict-aliasing",
    "-fwrapv",
    "-fvisibility-inlines-hidden",
    "-fPIC",
    "-shared",
)
LONGEST_WAIT = 120  # seconds to wait for another process that compiles the same kernel, and may be suspended
# Any compiler takes this, so a failure on it is the fault of the flags. Its loop needs the processor's vectors.
_PROBE = 'extern "C" void probe(double* x, int count) { for (int k = 0; k < count; ++k) x[k] = x[k] * x[k] + 1; }'
_SKYLAKE_MODELS = ("78", "85", "94", "142", "158", "165", "166")  # of Intel's family 6, up to Cascade and Comet Lake
_PROCESSOR_KEYS = ("vendor_id", "model name", "cpu family", "model", "flags", "Features", "CPU implementer", "CPU part")


def how_to_install() -> str:
    commands = {
        "apt-get": "sudo apt-get install g++",
        "dnf": "sudo dnf install gcc-c++",
        "xcode-select": "xcode-select --install",
    }
    found = next((command for tool, command in commands.items() if shutil.which(tool)), "conda install cxx-compiler")
    if _zig() and not os.environ.get("CXX"):
        return f"run `{found}`, or name a compiler in CXX"
    zig = (
        "unset CXX to use the compiler from `pip install ziglang`,"
        if _zig()
        else f"run `{sys.executable} -m pip install ziglang` (the extra zig)"
    )
    return f"{zig} or run `{found}`, or name a compiler in CXX"


def _zig() -> list[list[str]]:
    """Zig's compiler, if it is installed. Called as `cc` it also takes C++, and does not build a C++ library first."""
    spec = importlib.util.find_spec("ziglang")
    programs = [Path(spec.origin).with_name(name) for name in ("zig", "zig.exe")] if spec and spec.origin else []
    return [[str(program), "cc", "-fno-exceptions", "-g0"] for program in programs if shutil.which(program)]


def program_of(command: list[str]) -> list[str]:
    """A command without the options at its end. The result may be several words, as in `ccache g++`."""
    return command[: max(k for k, word in enumerate(command) if not word.startswith("-")) + 1]


def _words_of(text: str) -> list[str]:
    """Splits CXX into words as a shell does.

    Backslashes and spaces are first tried as parts of a path, as on Windows, and the reading that names a program wins.
    """
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    readings = [[text]] * bool(shutil.which(text))
    try:
        readings += [list(lexer), shlex.split(text)]
    except ValueError as error:
        if not readings:
            raise BackendError(f"CXX cannot be read ({error}): {text}") from None
    return next((words for words in readings if words and shutil.which(words[0])), readings[0])


_passed_over: set[str] = set()  # programs that failed where a later one worked


def _candidates(named: list[str]) -> Iterator[list[str]]:
    yield from [named] if named else [["c++"], ["g++"], ["clang++"]]
    yield from [] if named else _zig()


def _compilers() -> Iterator[list[str]]:
    """The compilers to try, in turn. If CXX names one, it is the only one."""
    named = _words_of(os.environ.get("CXX", ""))
    tried: set[Path] = set()  # `c++` is mostly another name for one of the others
    for command in _candidates(named):
        found = shutil.which(command[0])
        if found and (named or found not in _passed_over) and (program := Path(found).resolve()) not in tried:
            tried.add(program)
            yield [found, *command[1:]]
    if tried:
        return
    problem = f"the compiler '{named[0]}' that CXX names was not found" if named else "no C++ compiler was found"
    raise BackendError(f"{problem}; for the speed of the cpu back end, {how_to_install()}")


def find_compiler() -> list[str]:
    return next(_compilers())


@cache
def processor() -> dict[str, str]:
    """What identifies the instruction set. The nodes of a cluster may share a cache, but differ in their processors."""
    found = {"machine": platform.machine(), "system": platform.system(), "libc": "".join(platform.libc_ver())}
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8", errors="replace") as lines:
            for line in iter(lines.readline, "\n"):
                if not line:
                    break
                key, _, value = (part.strip() for part in line.partition(":"))
                if key in _PROCESSOR_KEYS:
                    found[key] = value
    except OSError:
        found["host"] = platform.node()
    return found


def vector_width() -> int:
    """The number of doubles in a register. Any width gives the same bits, and compiles for any processor."""
    flags = processor().get("flags", "")
    # The first processors with AVX-512, which lack VBMI2, slow their clock for it.
    return 8 if "avx512_vbmi2" in flags else 4 if "avx2" in flags else 2


def branch_padding() -> tuple[str, ...]:
    """The flag that keeps jumps off 32-byte boundaries, as GCC and clang spell it. Skylake runs such jumps slowly."""
    vendor, family, model = map(processor().get, ("vendor_id", "cpu family", "model"))
    is_skylake = (vendor, family) == ("GenuineIntel", "6") and model in _SKYLAKE_MODELS
    return ("-Wa,-mbranches-within-32B-boundaries", "-mbranches-within-32B-boundaries") if is_skylake else ()


def _tunings() -> list[tuple[str, ...]]:
    """The sets of tuning flags, best first. Not every compiler knows them all."""
    vectorized = ("-march=native", "-ftree-vectorize", "-fno-tree-slp-vectorize")
    return [*((*vectorized, padding) for padding in branch_padding()), vectorized, ("-march=native",), ()]


def cache_folder() -> Path:
    return Path(os.environ.get("GPUSYNC_CACHE_DIR") or platformdirs.user_cache_dir("gpusync"))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def _cached(folder: Path, key: str) -> ctypes.CDLL | None:
    """A library's name ends in the digest of its contents, so a damaged one is never loaded."""
    for path in folder.glob(f"{key}-*.so"):
        try:
            if path.stem.endswith(_digest(path.read_bytes())):
                return ctypes.CDLL(str(path))
        except OSError:
            continue
    return None


def _failure_of(command: list[str], source: str, folder: Path) -> str | None:
    """Compiles the source into `kernel.so` in the folder. Returns what the compiler said if that fails."""
    (folder / "kernel.cpp").write_text(source, encoding="utf-8")
    (folder / "kernel.so").unlink(missing_ok=True)
    # In a session of its own, so that Ctrl-C stops the run and is not mistaken for a failure to compile.
    done = subprocess.run(
        [*command, "kernel.cpp", "-o", "kernel.so"],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
        start_new_session=True,
    )
    return None if done.returncode == 0 and (folder / "kernel.so").exists() else done.stderr[:3000]


def _compile(program: list[str], options: list[str], source: str, folder: Path) -> Path:
    """Goes on to plainer flags only where the compiler rejects the flags themselves."""
    for tuning in _tunings():
        command = [*program, *FLAGS, *tuning, *options]
        if (failure := _failure_of(command, source, folder)) is None:
            return folder / "kernel.so"
        if _failure_of(command, _PROBE, folder) is None:
            break
    raise BackendError(f"{program[0]} could not compile the kernels\n{failure}".strip())


def _publish(library: Path, folder: Path, key: str) -> Path:
    """Moves a library into the cache in one step, so that no process sees half of it."""
    data = library.read_bytes()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as staging:
        (Path(staging) / "kernel.so").write_bytes(data)
        return (Path(staging) / "kernel.so").replace(folder / f"{key}-{_digest(data)}.so")


@contextlib.contextmanager
def _sole_builder(key: str) -> Iterator[None]:
    """Makes other threads and processes that want the same kernel wait. Without a lock, each builds its own."""
    from filelock import FileLock  # imported late, since most runs find their kernel in the cache

    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(cache_folder() / "locks" / key, timeout=LONGEST_WAIT))
        yield


def _build(program: list[str], options: list[str], source: str, key: str) -> ctypes.CDLL:
    try:
        with tempfile.TemporaryDirectory(prefix="gpusync-", ignore_cleanup_errors=True) as folder:
            built = _compile(program, options, source, Path(folder))
            try:
                return ctypes.CDLL(str(_publish(built, cache_folder(), key)))
            except OSError:  # A cache that cannot be written costs time, but must not stop the run.
                return ctypes.CDLL(str(built))
    except OSError as error:
        raise BackendError(f"{program[0]} could not build the kernels: {error}") from None


_loaded: dict[str, ctypes.CDLL] = {}
_code_of = cache(code_of)


def _load_with(command: list[str], source: str, extra_flags: tuple[str, ...]) -> ctypes.CDLL:
    program = program_of(command)
    options = [*command[len(program) :], *extra_flags]  # These follow our own flags, and so override them.
    builds = [(each.st_size, each.st_mtime_ns) for each in map(os.stat, filter(None, map(shutil.which, program)))]
    key = _digest((repr((program, options, FLAGS, _tunings(), builds, processor())) + _code_of(source)).encode())
    library = _loaded.get(key) or _cached(cache_folder(), key)
    if library is None:
        with _sole_builder(key):
            library = _cached(cache_folder(), key) or _build(program, options, source, key)
    _loaded[key] = library
    return library


def load_library(source: str, extra_flags: tuple[str, ...] = ()) -> ctypes.CDLL:
    """Builds and loads a source with the first compiler that works.

    Some do not: that of macOS may only ask for its tools to be installed.
    """
    failures: dict[str, BackendError] = {}
    for command in _compilers():
        try:
            library = _load_with(command, source, extra_flags)
        except BackendError as error:
            failures[command[0]] = error
        else:
            _passed_over.update(failures)
            return library
    problems = "\n".join(map(str, failures.values()))
    raise BackendError(f"no compiler could build the kernels; {how_to_install()}\n{problems}")
