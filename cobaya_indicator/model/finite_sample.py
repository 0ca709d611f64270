"""A covariance estimated from a finite number of mocks, and the likelihood that goes with it."""

import math


def check_mock_count(n_mocks: int, n_data: int) -> None:
    if n_mocks <= n_data + 4:
        raise ValueError(
            f"a covariance of {n_data} data points needs more than {n_data + 4} mocks; got "
            f"{n_mocks}. Add mocks, lower k_cut, or set mock_covariance to false"
        )


def finite_sample_log_likelihood(chi2: float, n_mocks: int, n_data: int) -> float:
    """ln L = -m/2 ln(1 + χ²/(N - 1)), for a covariance estimated from N mocks.

    With m = N this is Sellentin & Heavens (2016). The m of Percival et al. (2022), here for one
    parameter, also allows for the extra scatter that a noisy covariance puts into the best fit
    (Dodelson & Schneider 2013), so that credible intervals cover the truth as often as they say.
    """
    spare = n_mocks - n_data
    scatter = (n_data - 1) * (spare - 2) / ((spare - 1) * (spare - 4))
    power = 3 + (n_mocks - 1 + scatter) / (1 + scatter)
    return -power / 2 * math.log1p(chi2 / (n_mocks - 1))
