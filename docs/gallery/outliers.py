import matplotlib.pyplot as plt
import numpy as np
import unmix

rng = np.random.default_rng(0)
dose = np.linspace(0, 10, 60)
y = 2 + 0.8 * dose + 0.3 * rng.normal(size=60)
y[[44, 50, 53, 57, 58]] -= 4, 6, 5, 7, 6  # five failed measurements

fit = unmix.solve("identity", y, v_operator=dose[:, None], intercept=True)
outliers, (plain_slope, plain_intercept) = np.flatnonzero(fit.u), np.polyfit(dose, y, 1)
print(f"outliers {outliers}; the slope is {fit.v[0]:.2f}, where least squares gives {plain_slope:.2f}")

figure, axis = plt.subplots(figsize=(7, 3.8), layout="constrained")
axis.plot(dose, y, ".", color="grey", label="data")
axis.plot(dose, fit.intercept + fit.v_fit, label="unmix")
axis.plot(dose, plain_intercept + plain_slope * dose, "--", label="least squares")
axis.plot(dose[outliers], y[outliers], "ko", fillstyle="none", markersize=10, label="outliers found")
axis.set(xlabel="dose", ylabel="response")
axis.legend()
figure.savefig("outliers.png")
