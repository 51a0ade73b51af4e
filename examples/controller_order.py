"""How many states does the controller of a flexible beam need?

Each order starts from the one before, so the norm can only fall. Once it meets the lower bound, no
controller of any order does better, and more states are of no use.
"""

import matplotlib.pyplot as plt

import sofdesign

plant = sofdesign.load_plant("flexible-beam:3")
results = [sofdesign.design(plant, "h2", starts=1)]
for order in 1, 2, 3:
    results.append(sofdesign.design(plant, "h2", order=order, initial=results[-1], starts=1))
bound = results[0].lower_bound()

print(f"no controller gets below {bound:.5f}")
for result in results:
    print(f"order {result.order}: {result.certify()}")

orders, values = [r.order for r in results], [r.value for r in results]
figure, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
ax.plot(orders, values, "o-", label="design, with its gap to the bound")
ax.axhline(bound, color="0.3", linestyle="--", label="lower bound for any order")
for order, value in zip(orders, values, strict=True):
    gap = f"{100 * (1 - bound / value):.1f} %"
    ax.annotate(gap, (order, value), xytext=(5, 6), textcoords="offset points")
ax.margins(0.12)
ax.set(xticks=orders, xlabel="controller order", ylabel="H2 norm")
ax.set_title(f"Flexible beam with {plant.nx} states")
ax.legend()
figure.savefig("controller_order.png", dpi=120)
