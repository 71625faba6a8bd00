"""What a multiprocessor of each architecture can hold, and the occupancy that follows."""

from dataclasses import dataclass

KIB = 1024


@dataclass(frozen=True)
class Limits:
    threads_per_sm: int
    blocks_per_sm: int
    shared_per_sm: int
    shared_per_block: int  # with the opt-in beyond 48 KiB
    reserved_per_block: int = KIB
    registers_per_sm: int = 64 * KIB
    sms: int = 100

    def resident_blocks(self, block_threads: int, registers: int, shared_bytes: int) -> int:
        # Registers are given out to warps in units of 256, within each of four partitions.
        warp_registers = -(-registers * 32 // 256) * 256
        warps = min(self.registers_per_sm // 4 // warp_registers * 4, self.threads_per_sm // 32)
        shared = -(-(shared_bytes + self.reserved_per_block) // 128) * 128
        return min(warps // (block_threads // 32), self.blocks_per_sm, self.shared_per_sm // max(shared, 1))

    def occupancy(self, block_threads: int, registers: int, shared_bytes: int) -> float:
        return self.resident_blocks(block_threads, registers, shared_bytes) * block_threads / self.threads_per_sm


# These serve to compile without a device. A real device reports its own limits.
ARCHITECTURES = {
    "sm_75": Limits(1024, 16, 64 * KIB, 64 * KIB, reserved_per_block=0, sms=40),
    "sm_80": Limits(2048, 32, 164 * KIB, 163 * KIB, sms=108),
    "sm_86": Limits(1536, 16, 100 * KIB, 99 * KIB, sms=82),
    "sm_89": Limits(1536, 24, 100 * KIB, 99 * KIB, sms=128),
    "sm_90": Limits(2048, 32, 228 * KIB, 227 * KIB, sms=132),
    "sm_100": Limits(2048, 32, 228 * KIB, 227 * KIB, sms=148),
    "sm_120": Limits(1536, 24, 100 * KIB, 99 * KIB, sms=170),
}
