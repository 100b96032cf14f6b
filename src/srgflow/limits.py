"""Sizes past which input is refused. Each is far above real use; docs/limits.md lists them."""

TABLE_BYTES = 32 * 2**20
TABLE_ROWS = 20_000
EXPRESSION_LENGTH = 10_000
EXPRESSION_DEPTH = 50
MERGE_DEPTH = 50
GRID_CELLS = 200_000_000
SURROGATE_CODE = 999_999_999
LABEL_LENGTH = 32
