"""Limits on input, well above real use. Past one, tkspec refuses at once instead of running out of time."""

MODEL_FILE_BYTES = 2_000_000
DATA_FILE_BYTES = 20_000_000
YAML_DEPTH = 20
YAML_NODES = 250_000  # counted with aliases expanded
EXPRESSION_CHARACTERS = 20_000
EXPRESSION_DEPTH = 50
STATES = 2_000
GRID_TIMES = 5_000_000
