"""./run bench [PART ...]"""

import importlib
import sys
import warnings

PARTS = {
    "calls": ["default_call", "layouts", "dropped_rows", "packed_product", "small_tables", "growth"],
    "speed": [
        "dense",
        "other_q",
        "grids",
        "sparse",
        "fourier",
        "convolution",
        "papers_grid",
        "hard",
        "groups",
        "columns",
    ],
    "images": ["pictures", "total_variation"],
    "imaging": ["coils", "tomography", "low_rank", "decompositions"],
    "peaks": ["floors", "false_peaks", "peak_speed", "peak_growth"],
    "instruments": ["real_peaks", "trimming", "real_peak_speed"],
    "genetics": ["fine_mapping", "posterior_prediction", "packed_genotypes"],
    "limits": ["passes", "transforms", "certificates", "plugins", "files", "memory", "ranks"],
    "choosing": ["support", "spikes", "prediction"],
    "weights": ["weights", "forms", "weight_cost"],
    "alike": ["alike"],
    "cliffs": ["cliffs", "tall_tables", "blurs", "long_identity"],
    "losses": ["classes", "photons", "loss_supports", "logistic_speed"],
    "verdicts": ["verdicts"],
    "stopping": ["stopping"],
}
modules = {part: module for module, parts in PARTS.items() for part in parts}
if unknown := set(sys.argv[1:]) - set(modules):
    sys.exit(f"there is no part {', '.join(unknown)}; there are {', '.join(modules)}")
warnings.simplefilter("ignore")  # the peers warn at the loose tolerances that are tried first
for part in sys.argv[1:] or modules:
    getattr(importlib.import_module(modules[part]), part)()
