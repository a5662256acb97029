"""What is refused as too large (docs/formats.md). Each is far above a recording of 72 hours."""

SLOWEST_HZ = 25
FASTEST_HZ = 2000
LONGEST_DAYS = 30
LONGEST_S = LONGEST_DAYS * 86_400
LONGEST_GAP_S = 3600  # in a table, where a longer one is more likely a wrong time
FREE_GAPS_S = 86_400
MOST_GAPS = 100  # times the samples' own length, since a gap is analysed as samples are
LONGEST_LINE = 100_000
MOST_CHANNELS = 4096
MOST_TITLE_ROWS = 200
MOST_IDLE_LINES = 100_000  # in a row, with no sample
MOST_MARKS = 10_000
LONGEST_MARK = 200
MOST_UNPACKED_BYTES = 200 * 10**9
MOST_PACKING = 500  # times smaller; real samples shrink about 5 times
FREELY_PACKED_BYTES = 8 * 10**6
LARGEST_RECORD_BYTES = 32 * 10**6  # EDF's data record, or a second of WFDB
LARGEST_WORKBOOK_BYTES = 10**9  # unpacked
MOST_SHEET_CELLS = 20 * 10**6


def is_usable_rate(rate_hz: float) -> bool:
    return 0.995 * SLOWEST_HZ <= rate_hz <= 1.005 * FASTEST_HZ
