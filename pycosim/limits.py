"""The sizes past which input is refused at once. All lie well above real use."""

SCENARIO_BYTES = 4 * 2**20
MODELICA_BYTES = 32 * 2**20
PROFILE_BYTES = 64 * 2**20
NESTING = 32
PARTS = 2_000
EVENTS = 10_000
SAMPLES = 2_000_000_000
CASES = 100_000
FMU_UNPACKED_BYTES = 4 * 2**30
FMU_FILES = 100_000
