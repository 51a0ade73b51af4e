"""Problems from the literature. The targets are the best local optima known to us.

The sources give the problems; each value is computed from the reference controller.

pi_*            Åström, Panagopoulos and Hägglund, Automatica 34, 1998
pid_lag, heat_* Hast, Åström, Bernhardsson and Boyd, ECC 2013
wood_berry_*    Boyd, Hast and Åström, Int. J. Robust Nonlinear Control 26, 2016
iae_*           Grimholt and Skogestad, J. Process Control 70, 2018
mixed_sensitivity, distillation
                Skogestad and Postlethwaite, Multivariable Feedback Control, 2nd edition
two_mass        Wie and Bernstein, J. Guidance, Control, and Dynamics 15, 1992
"""

import control
import numpy as np

from benchmarks.tuning.case import Case, pid, s
from sofdesign import PID
from sofdesign.goals import IAE, Gain, Impulse, IntegralAction, RobustPerformance

PI, LAG = PID(Kd=0), 1 / (s + 1) ** 3
ROBUST = [IntegralAction()], [Gain("S", limit=1.4)]
BOTH = [IntegralAction()], [Gain("S", limit=1.4), Gain("T", limit=1.4)]
LOAD = [IAE("SG")], [Gain("S", limit=1.59)]

W = np.logspace(-2, 3, 1000)
ROD = control.frd(np.exp(-np.sqrt(1j * W)), W)

WOOD_BERRY = (
    control.tf(
        [[[12.8], [-18.9]], [[6.6], [-19.4]]], [[[16.7, 1], [21, 1]], [[10.9, 1], [14.2, 1]]]
    ),
    [[1, 3], [7, 3]],
)
THREE = [IntegralAction()], [*BOTH[1], Gain("KS", limit=0.738)]

DIRECTIONS = control.append(
    control.ss(0.1021 * (3.921 * s + 1) * (0.447 * s + 1) / (s * (0.001 * s + 1))),
    control.ss(0.04524 * (79.66 * s + 1) * (0.757 * s + 1) / (s * (6.546 * s + 1))),
)

CASES = {
    "pi_lag": Case(LAG, PI, *ROBUST, 3.0740, pid(0.635135, 0.325304)),
    "pi_delayed_lag": Case((LAG, 5), PI, *ROBUST, 15.697, pid(0.190711, 0.0637048)),
    "pi_delayed_integrator": Case((1 / s, 1), PI, *ROBUST, 23.907, pid(0.282235, 0.0418294)),
    "pi_pure_delay": Case((control.tf(1, 1, 0), 1), PI, *ROBUST, 2.1169, pid(0.157638, 0.472389)),
    "pid_lag": Case(LAG, PID(Tf=0.01), *ROBUST, 0.17153, pid(3.09361, 5.82976, 5.63866, 0.01)),
    "heat_pi": Case(ROD, PI, *BOTH, 0.086669 / abs(ROD(0.01j)), pid(2.9285, 11.5382)),
    "heat_pid": Case(
        ROD, PID(Tf=0.001), *BOTH, 0.021390 / abs(ROD(0.01j)), pid(7.1877, 46.7515, 0.445744, 0.001)
    ),
    "wood_berry_full": Case(
        WOOD_BERRY,
        PID(Tf=0.3, loops=[(0, 0), (0, 1), (1, 0), (1, 1)]),
        *THREE,
        2.2581,
        pid(
            [[0.174197, -0.0484289], [-0.0735467, -0.0699996]],
            [[0.0906335, -0.0347256], [0.039859, -0.0327813]],
            [[0.158311, -0.00598006], [0.0224319, -0.177558]],
            0.3,
        ),
    ),
    "wood_berry_diagonal": Case(
        WOOD_BERRY,
        PID(Tf=0.3),
        *THREE,
        12.815,
        pid(
            *map(np.diag, [(0.17377, -0.0623163), (0.0253735, -0.0120262), (0.165384, -0.163967)]),
            0.3,
        ),
    ),
    "iae_delayed_lag": Case((1 / (s + 1), 1), PI, *LOAD, 2.0183, pid(0.518966, 0.495905)),
    "iae_delayed_integrator": Case(
        (1 / s, 1), PID(Tf=0.05), *LOAD, 6.9853, pid(0.584174, 0.199755, 0.244349, 0.05)
    ),
    "mixed_sensitivity": Case(
        200 / (10 * s + 1) / (0.05 * s + 1) ** 2,
        3,
        [Gain("S", limit=(s + 1e-3) / (s / 1.5 + 10)), Gain("KS", limit=1)],
        [],
        1.2174,
        control.tf(
            1.21738 * np.polymul([1, 0.0995874], [1, 24.4721, 188.36]),
            np.polymul([1, 0.00098981], [1, 40.967, 556.138]),
        ),
    ),
    "distillation": Case(
        control.tf([[[87.8], [-86.4]], [[108.2], [-109.6]]], [[[75, 1]] * 2] * 2),
        4,
        [RobustPerformance((5 * s + 0.5) / (10 * s + 1e-5), (s + 0.2) / (0.5 * s + 1))],
        [],
        0.99445,
        np.array([[0.70655, 0.70766], [-0.70766, 0.70655]])
        * DIRECTIONS
        * np.array([[0.62460, 0.78094], [0.78094, -0.62460]]),
    ),
    "two_mass": Case(
        lambda k: control.tf(k, [1, 0, 2 * k, 0, 0]),
        4,
        [Impulse("Ti", peak=1)],
        [Impulse("SG", settling_time=15, within=0.1), Gain("KS", limit=10)],
        0.59352,
        control.tf([0.2461, 0.0381, -1.8491, 2.7691, 0.3411], [1, 1.8901, 7.7379, 9.695, 5.7196]),
        ranges={"k": (0.5, 2)},
    ),
}
