"""Problems of other kinds. Each target is the best that a derivative-free search found."""

import control
import numpy as np

from benchmarks.tuning.case import Case, pid, s
from sofdesign import PID
from sofdesign.goals import IAE, Gain, Impulse, IntegralAction, Margins, Poles, Step, Variance

PI = PID(Kd=0)
W = np.logspace(0, 4, 800)
DRIVE = 50 / s * (s**2 + 8 * s + 200**2) / (s**2 + 12 * s + 300**2) * 2.25 / (s / 2000 + 1)
TANKS = control.tf(
    [[[2.6], [1.5]], [[1.4], [2.8]]],
    [[[62, 1], [1426, 85, 1]], [[2700, 120, 1], [90, 1]]],
)

CASES = {
    "unstable_delay": Case(
        (1 / (s - 1), 0.2), PI, [IAE("SG")], [Gain("S", 2)], 1.0072, pid(2.4497, 0.995159)
    ),
    "inverse_response": Case(
        (1 - 2 * s) / (s + 1) ** 3,
        PID(Tf=0.1),
        [IAE("S")],
        [Margins(6, 45)],
        5.2946,
        pid(0.448786, 0.20334, 0.379965, 0.1),
    ),
    "overshoot": Case(
        (2 / (5 * s + 1) / (s + 1), 1.5),
        PI,
        [IntegralAction()],
        [Step(overshoot=0.05), Gain("S", 1.6)],
        4.6724,
        pid(0.610099, 0.107011),
    ),
    "settling": Case(
        1 / (s + 1) ** 2 / (0.2 * s + 1),
        PID(Tf=0.05),
        [Step("KS", peak=1)],
        [Step(overshoot=0.1, settling_time=3)],
        9.6628,
        pid(1.67842, 0.856817, 0.399221, 0.05),
    ),
    "microseconds": Case(
        (4e3 / (2e-5 * s + 1), 3e-6),
        PI,
        [IntegralAction()],
        [Margins(8, 50)],
        4.5249e-06,
        pid(0.000614487, 55.2492),
    ),
    "hours": Case(
        (-0.02 / (7200 * s + 1) / (900 * s + 1), 600),
        PID(Tf=60),
        [IAE("SG")],
        [Gain("S", 1.5), Gain("KS", 2000)],
        18.424,
        pid(-213.524, -0.0558555, -107186.0, 60),
    ),
    "discrete_pi": Case(
        (1 / (s + 1) ** 2).sample(0.2) * control.tf(1, [1, 0, 0, 0], 0.2),
        PI,
        [IAE("SG")],
        [Gain("S", 1.5), Step(overshoot=0.15)],
        2.7502,
        control.ss(1, 0.2, 0.363626, 0.587591, 0.2),
    ),
    "discrete_variance": Case(
        (1 / (s * (s + 1))).sample(0.1),
        1,
        [Variance("SG", 0.1), Variance("KS", 3)],
        [],
        1.2455,
        control.tf([3.47205, -3.29003], [1, -0.914805], 0.1),
    ),
    "pole_region": Case(
        1 / (s**2 - 1),
        1,
        [Gain("KS")],
        [Poles(2, 0.6, 10)],
        13.181,
        control.tf([13.1808, 14.2261], [1, 6.0452]),
    ),
    "variance_delay": Case(
        (1 / (s * (s + 1)), 0.3),
        1,
        [Variance("SG")],
        [Gain("S", 1.8), Gain("KS", 10)],
        0.45529,
        control.tf([9.99979, 11.3216], [1, 7.05225]),
    ),
    "tanks_disk_margin": Case(
        TANKS,
        PI,
        [IntegralAction()],
        [Margins(6, 40), Gain("KS", 10), Gain("T", 0.15, inputs=0, outputs=1)],
        0.44298,
        pid(np.diag([9.35989, 7.9521]), np.diag([2.14551, 1.57385])),
    ),
    "measured_drive": Case(
        control.frd(DRIVE(1j * W) * np.exp(-1e-3j * W), W),
        PI,
        [IntegralAction()],
        [Gain("S", 1.5), Gain("T", 0.7, band=(250, 1e4))],
        0.0022994,
        pid(0.316103, 8.69811),
    ),
    "three_loads": Case(
        [(2 / (4 * s + 1), 1), (1 / (2 * s + 1), 0.5), (3 / (8 * s + 1), 2)],
        PI,
        [IAE("S", models="nominal")],
        [Gain("S", 1.6)],
        4.4006,
        pid(0.51087, 0.11362),
    ),
    "uncertain_delay": Case(
        lambda k, tau: (k / (3 * s + 1), tau),
        PI,
        [IntegralAction()],
        [Gain("S", 1.7)],
        4.5049,
        pid(0.591442, 0.277476),
        ranges={"k": (0.8, 1.5), "tau": (0.5, 1.5)},
    ),
    "stacked": Case(
        1 / (s + 1) / (s - 0.5),
        2,
        [Gain(["S", "KS"], [(s + 0.02) / (0.5 * s + 2), 30])],
        [],
        1.0716,
        control.tf([28.4336, 45.3486, 13.9761], [1, 10.407, 0.204409]),
    ),
    "impulse_delay": Case(
        (1 / (s * (2 * s + 1)), 0.5),
        PID(Ki=0, Tf=0.1),
        [Impulse("SG", peak=1)],
        [Gain("S", 1.6), Impulse("SG", settling_time=10, within=0.01)],
        0.3817,
        0.815436 + 1.67182 * s / (0.1 * s + 1),
    ),
}
