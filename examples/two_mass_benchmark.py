"""Control two masses joined by a spring whose stiffness is known only within a factor of four.

This is the benchmark of Wie and Bernstein (J. Guidance, Control, and Dynamics 15, 1992). The force
acts on the first mass, and the position of the second is measured. After a unit impulse on the
first mass, the second is to be back within 0.1 from 15 s on, with as little force as possible.
Here that is asked for every stiffness, not only the nominal one.
"""

import control

import sofdesign
from sofdesign.goals import Gain, Impulse

G = sofdesign.Uncertain(lambda k: control.tf(k, [1, 0, 2 * k, 0, 0]), k=(0.5, 1, 2))

result = sofdesign.tune(
    G,
    4,  # any controller of fourth order
    minimize=[Impulse("Ti", peak=1)],  # the largest force
    subject_to=[Impulse("SG", settling_time=15, within=0.1), Gain("KS", limit=10)],
)
print(result)
for goal, worst in zip((*result.minimize, *result.subject_to), result.worst_cases, strict=True):
    print(f"{goal.describe()} is hardest at k = {worst.parameters['k']:.3f}")

result.plot().savefig("two_mass_benchmark.png", dpi=100)
