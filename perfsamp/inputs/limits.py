"""How much data is read. Past these it is refused."""

MAX_BYTES = 2**32
MAX_UNPACKED = 2**28  # bytes in a workbook: about five million cells
MAX_LINE = 2**24  # characters
MAX_ROWS = 10_000_000
MAX_COLUMNS = 25_000
MAX_CELLS = 300_000_000
MAX_GROUPS = 20_000
HEADER_WITHIN = 100  # lines
LARGEST = 1e100
