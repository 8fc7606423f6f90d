import matplotlib.pyplot as plt
import numpy as np
import unmix

rng = np.random.default_rng(0)
# 600 people, 300 variants. Each variant copies its neighbour in 98% of the chromosomes.
chromosomes = rng.random((2, 600, 300)) < 0.4
for j in range(1, 300):
    chromosomes[..., j] = np.where(rng.random((2, 600)) < 0.98, chromosomes[..., j - 1], chromosomes[..., j])
genotypes = chromosomes.sum(axis=0)
causal = [60, 220]
trait = genotypes[:, causal] @ [0.7, -0.6] + genotypes @ rng.normal(0, 0.005, 300) + rng.normal(size=600)

fit = unmix.solve(genotypes, trait, intercept=True, standardize=True, probabilities=True)
for each in fit.sets:
    print(f"one of the variants {sorted(each.members)}, with probability {each.probability:.2f}")

figure, (top, bottom) = plt.subplots(2, figsize=(8, 4.2), sharex=True, layout="constrained")
top.plot(abs(np.corrcoef(trait, genotypes.T)[0, 1:]), ".", color="grey")
top.set(ylabel="|correlation| with trait")
bottom.plot(fit.probability, ".", color="grey")
for number, each in enumerate(fit.sets, 1):
    bottom.plot(each.members, fit.probability[each.members], "o", label=f"credible set {number}")
bottom.plot(causal, fit.probability[causal], "kx", markersize=10, label="causal")
bottom.set(xlabel="variant", ylabel="probability")
bottom.legend()
figure.savefig("fine_mapping.png")
