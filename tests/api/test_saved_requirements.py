"""`sofdesign analyze` judges every saved requirement, certified or not."""

import numpy as np
import pytest

from sofdesign import PID, NormBound, Structure, design

OSCILLATOR = {"B1": np.eye(2).tolist(), "B": [[0], [1]], "C": np.eye(2).tolist()}
OSCILLATOR |= {"C1": np.eye(3, 2).tolist(), "D12": [[0], [0], [1]]}


@pytest.mark.parametrize(
    ("requirement", "A", "name"),
    [
        ({"min_damping": 0.6}, [[0, 10], [-10, 0]], "damping ratio"),
        ({"min_decay": 0.6}, [[0, 1], [-1, 0.5]], "decay rate"),
        ({"bounds": NormBound("hinf", 2, outputs=[0, 1])}, [[0, 1], [-1, 0.9]], "H-infinity norm"),
    ],
)
def test_a_missed_requirement_fails_on_another_plant(write_plant, analyze, requirement, A, name):
    plant = write_plant(A=[[0, 1], [-1, 0]], **OSCILLATOR)
    design(plant, "h2", starts=1, **requirement).save("k.json")
    status, fields = analyze("plant.json k.json")
    assert (status, fields["failures"], fields["warnings"]) == (0, [], [])
    write_plant(A=A, **OSCILLATOR)
    status, fields = analyze("plant.json k.json")
    (failure,) = fields["failures"]
    assert (status, fields["stable"], name in failure) == (1, True, True)


@pytest.mark.parametrize(
    ("structure", "names"),
    [
        (Structure(upper=-3, max_gain=5), ["gain", "size of the gain"]),
        (PID(Kd=0, limits={"Kp": (None, -3)}, loops=[(0, 0)]), ["Kp"]),
    ],
)
def test_the_bounds_of_a_structure_are_judged_too(write_plant, analyze, structure, names):
    design(write_plant(), "h2", structure=structure, starts=1).save("k.json")
    status, fields = analyze("plant.json k.json")
    assert (status, fields["warnings"]) == (0, [])
    assert [check["name"] for check in fields["checks"] if check["met"]] == names
