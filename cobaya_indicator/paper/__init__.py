"""The results of Repp & Szapudi (2021) that the likelihood does not need. See docs/method/paper.md.

Wherever a function takes `k` and `power`, they are the linear spectrum at the data's redshift, in
h/Mpc and (Mpc/h)³.
"""

from .bias import effective_bias
from .convolution import self_convolution
from .counts import counts_covariance, measured_counts_covariance
from .k_cut import find_k_cut
from .power_law import fit_power_law
from .rebuilt import rebuilt_log_power, rebuilt_matter_power

__all__ = [
    "counts_covariance",
    "effective_bias",
    "find_k_cut",
    "fit_power_law",
    "measured_counts_covariance",
    "rebuilt_log_power",
    "rebuilt_matter_power",
    "self_convolution",
]
