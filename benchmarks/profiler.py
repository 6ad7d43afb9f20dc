"""`dbs` and `beam_fit` on simulated wind, in ten-minute windows: python -m benchmarks.profiler

Ratios are of the usable cells' mean to that of a point sensor in the same windows, and to the
ensemble's. An interval holds if it contains the ensemble's value.
"""

import numpy as np
import pandas as pd

import lidarturb_kit as lt

TEN = {"window": "10min"}
AIRS = {
    "Mann 3.9, 21 m": {"model": "mann", "integral_scale": 21},
    "Mann 2.5, 60 m": {"model": "mann", "anisotropy": 2.5, "integral_scale": 60},
    "isotropic, 80 m": {"integral_scale": 80},
}
SEEDS = (11, 12, 13)


def simulate(air, direction, seed, **lidar):
    return lt.run_simulation(
        TEN,
        duration="3h",
        seed=seed,
        wind={"speed": 10, "direction": direction},
        turbulence={"variance": 0.5} | AIRS[air],
        lidars=[{"constant_snr": True, "gates": 5} | lidar],
    )


def cells(product, name, point, ensemble):
    value, fit = product[name].values.ravel(), product[f"{name}_flag"].values.ravel() == 0
    lower, upper = (
        product.get(name + end, product[name]).values.ravel() for end in ("_lower", "_upper")
    )
    columns = {"point": value / point, "ensemble": value / ensemble}
    columns["held"] = (lower <= ensemble) & (ensemble <= upper)
    return pd.DataFrame(columns, dtype=float)[fit].reindex(range(len(fit))).assign(usable=fit)


def profiler(air, direction, seed):
    run = simulate(air, direction, seed, model="windcube_v2")
    true = run.truth.drop_vars("time_bounds").mean()
    for beams in (5, 4):
        rays = run.rays.isel(time=(run.rays["elevation"].values < 90) | (beams == 5))
        product = lt.dbs(rays, TEN)
        for name in ("ti", "tke", "ti_reconstructed")[: beams - 2]:
            base = name.split("_")[0]
            found = cells(product, name, float(true[f"{base}_point"]), float(true[base]))
            yield found.assign(case=f"dbs {name}, {beams} beams, wind {270 - direction}° off")


def nacelle(air, seed):
    scan = {"kind": "nacelle", "azimuth": 290, "opening": 40, "elevation": 0}
    run = simulate(air, 270, seed, model="nacelle", pause_s=1, schedule=[scan])
    true = run.truth.drop_vars("time_bounds").mean()
    for gates in ([0, 1, 2, 3, 4], [2]):
        product = lt.beam_fit(run.rays.isel(gate=gates), TEN)
        for beam, angle in enumerate(np.radians([0, 40])):
            along = [
                float(np.hypot(true[f"uu{x}"] ** 0.5, true[f"vv{x}"] ** 0.5 * np.tan(angle)) / 10)
                for x in ("_point", "")
            ]
            for name, truths in (
                ("radial_ti", along),
                ("epsilon", [np.nan, float(true["epsilon"])]),
            ):
                case = f"beam_fit {name}, {len(gates)} gates, wind {np.degrees(angle):.0f}° off"
                yield cells(product.isel(beam=beam), name, *truths).assign(case=case)


if __name__ == "__main__":
    parts = [
        part.assign(air=air)
        for air in AIRS
        for seed in SEEDS
        for part in (*profiler(air, 270, seed), *profiler(air, 225, seed), *nacelle(air, seed))
    ]
    groups = pd.concat(parts).groupby(["case", "air"])
    print(groups.mean().assign(scatter=groups["ensemble"].std()).round(2).to_string())
