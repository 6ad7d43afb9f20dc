"""The `sonic` method's speed on a day, and its bias and intervals on known turbulence."""

from time import process_time

from lidarturb_kit import run_simulation, sonic

NAMES = ("uu", "ww", "tke", "epsilon", "epsilon_spectral", "integral_time")
# So far apart that each level is a sample of its own.
LEVELS = [50, 2000, 4000]


def speed() -> None:
    tower = {"heights": [50, 100, 150, 200, 250, 300]}
    record = run_simulation(duration="24h", weather="diurnal", modes=32, tower=tower).sonic
    started = process_time()
    sonic(record)
    print(f"A day of 10 Hz on six levels: {process_time() - started:.1f} s of CPU")


def skill(scale: float) -> None:
    run = run_simulation(
        duration="12h",
        turbulence={"integral_scale": scale},
        tower={"heights": LEVELS},
        truth_heights=LEVELS,
    )
    product = sonic(run.sonic)
    for name in NAMES:
        truth = run.truth[name.removesuffix("_spectral")].values
        line = f"L = {scale} m, {name}: {product[name].values.mean() / truth.mean():.2f}"
        if f"{name}_lower" in product:
            held = (product[f"{name}_lower"] <= truth) & (truth <= product[f"{name}_upper"])
            line += f", {held.values.mean():.0%} inside the interval"
        print(line)


if __name__ == "__main__":
    speed()
    skill(20)
    skill(200)
