"""Control two masses joined by a spring whose stiffness is known only within a factor of four.

This is the benchmark of Wie and Bernstein (J. Guidance, Control, and Dynamics 15, 1992). The force
acts on the first mass, and the position of the second is measured. The loop must be stable for
every stiffness k from 0.5 to 2. At k = 1 it must settle within 15 s of an impulse, with a force of
at most 1. What freedom is left goes into the least peak sensitivity over the whole range.
"""

import control

import sofdesign
from sofdesign.goals import Gain, Impulse

G = sofdesign.Uncertain(lambda k: control.tf(k, [1, 0, 2 * k, 0, 0]), k=(0.5, 1, 2))

result = sofdesign.tune(
    G,
    2,  # any controller of second order
    minimize=[Gain("S")],
    subject_to=[
        Impulse("SG", settling_time=15, within=0.1, models="nominal"),
        Impulse("Ti", peak=1, models="nominal"),  # the force
    ],
    starts=2,
)
print(result)
print(f"The sensitivity peaks highest at k = {result.worst_cases[0].parameters['k']:.3f}.")

result.plot().savefig("two_mass_benchmark.png", dpi=100)
