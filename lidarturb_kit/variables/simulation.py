from lidarturb_kit.variables import common
from lidarturb_kit.variables.definition import Variable

POINT_NAMES = (
    *("u", "v", "w", "wind_speed", "wind_direction"),
    *("uu", "vv", "ww", "uv", "uw", "vw", "tke", "ti", "ustar"),
)

ROWS: dict[str, Variable] = {
    f"{name}_point": common.ROWS[name]._replace(label=f"{common.ROWS[name].label} at a point")
    for name in POINT_NAMES
}
