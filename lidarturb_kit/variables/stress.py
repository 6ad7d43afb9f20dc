from lidarturb_kit.variables.definition import Variable

ROWS: dict[str, Variable] = {}
