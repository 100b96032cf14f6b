"""Lines that hold no data, as patterns that both Python and Arrow read."""

NOT_DATA = r"""^[ "']*[#!]|^[\s,;|"']*$"""
# A row whose first cell failed in a spreadsheet looks like a comment.
CELL_ERROR = r"""[ "']*#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)"""
CELL_ERROR_FAULT = "the first cell holds a spreadsheet's error. Put its value back"
