"""The parts of ./run bench."""

PARTS = {
    "calls": "default_call layouts dropped_rows packed_product small_tables growth",
    "speed": "dense other_q grids sparse fourier convolution papers_grid hard groups columns",
    "images": "pictures total_variation",
    "imaging": "coils tomography low_rank decompositions",
    "imaging_speed": "coil_speed tomography_speed pursuit_speed imaging_products",
    "peaks": "floors false_peaks peak_speed peak_growth",
    "instruments": "real_peaks trimming real_peak_speed",
    "genetics": "fine_mapping posterior_prediction packed_genotypes",
    "limits": "ceilings passes transforms certificates plugins files memory ranks",
    "choosing": "support spikes prediction",
    "weights": "weights forms weight_cost",
    "alike": "alike",
    "cliffs": "cliffs tall_tables blurs long_identity",
    "losses": "classes photons loss_supports logistic_speed logistic_path",
    "verdicts": "verdicts",
    "stopping": "stopping",
}
MODULES = {part: module for module, parts in PARTS.items() for part in parts.split()}
# These measure quality, so they run side by side on one core each, the longest first.
QUALITY = (
    "weights coils prediction fine_mapping pictures tomography classes low_rank floors spikes posterior_prediction"
    " real_peaks forms alike weight_cost photons false_peaks trimming loss_supports support decompositions"
)
UNTIMED = QUALITY.split()
