"""The CPU time of a static design on each built-in plant of up to 10 states, in a running process.

python benchmarks/small_designs.py
"""

import statistics
import time

import sofdesign

PLANTS = ("cart-pendulum", "quarter-car", "two-mass-spring", "mass-chain:3", "flexible-beam:4")


def main():
    sofdesign.design(sofdesign.load_plant(PLANTS[0]), starts=1)  # imports and caches
    seconds = []
    for name in PLANTS:
        for objective in "hinf", "h2":
            plant = sofdesign.load_plant(name)
            plant = plant.without_feedthrough() if objective == "h2" else plant
            began = time.process_time()
            result = sofdesign.design(plant, objective, workers=1)
            seconds.append(time.process_time() - began)
            figures = f"{plant.nx:3} states {result.value:12.6g} {seconds[-1]:7.3f} s"
            print(f"{name:18}{objective:5}{figures}  {result.status}")
    print(f"median {statistics.median(seconds):.3f} s")


if __name__ == "__main__":
    main()
