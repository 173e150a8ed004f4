"""Sizes beyond which input is refused. They stop mistakes, and lie far above real use."""

MAX_BYTES = 2**30  # of one file, after decompression
MAX_TIPS = 2_000_000
MAX_NESTING = 2_000_000  # brackets open at once, so that a ladder of MAX_TIPS passes
MAX_NODES = 3 * MAX_TIPS  # nodes with one child count toward neither limit above
MAX_COLUMNS = 16_384  # of a table; a spreadsheet holds no more
