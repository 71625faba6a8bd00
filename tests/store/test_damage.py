"""Checksums, and damaged files."""

import h5py
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusync
from tests.support import ROOT, TABLES, in_process

VERSION_1, VERSION_2 = (ROOT / "tests" / "data" / f"format_{version}.h5" for version in (1, 2))


def damaged(source, path, offset, length, byte=0):
    data = bytearray(source.read_bytes())
    data[offset : offset + length] = bytes([byte]) * len(data[offset : offset + length])
    path.write_bytes(data)
    return path


@settings(max_examples=40)
@given(place=st.floats(0, 1), length=st.sampled_from([1, 8, 512, 4096]), byte=st.sampled_from([0, 255]))
def test_damage_is_found_or_does_no_harm(tmp_path, place, length, byte):
    path = damaged(VERSION_2, tmp_path / "x.h5", int(place * VERSION_2.stat().st_size), length, byte)
    sound = gpusync.load(VERSION_2)
    try:
        results = gpusync.load(path)
    except gpusync.InputError as error:
        assert "x.h5" in str(error)
    else:
        assert results.config == sound.config
        assert all(results.to_pandas(table).equals(sound.to_pandas(table)) for table in TABLES)


@pytest.mark.parametrize(
    "command", ["summary", "times", "scaling", "avalanches", "rates", "attractors", "plot", "export"]
)
def test_every_command_reports_a_zeroed_block(cli, tmp_path, command):
    with h5py.File(VERSION_2) as file:
        offset = file["end_time"].id.get_offset()
    assert "is damaged: end_time" in cli(command, damaged(VERSION_2, tmp_path / "x.h5", offset, 16), expect=2).err


def test_a_broken_heap_of_version_1_does_not_hang(tmp_path):
    offset = VERSION_1.read_bytes().index(b"GCOL") + 16
    done = in_process("summary", damaged(VERSION_1, tmp_path / "x.h5", offset, 512))
    assert (done.returncode, "is damaged" in done.stderr) == (2, True)
