"""What one record may ask of the service. All are far above real use."""

MAX_RECORD_BYTES = 16 * 2**20
MAX_NESTING = 64
MAX_LINES = 100_000
MAX_ID_LENGTH = 1_000
MAX_LABEL_LENGTH = 1_000
MAX_GROUPS = 100_000

# In units of 1/10,000. A window's sum leaves a bit of an int64 to spare, so no bound overflows.
MAX_LINE_UTILITY = 10**18
MAX_WINDOW_UTILITY = 4 * 10**18
