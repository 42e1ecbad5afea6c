"""The log-quadratic model life table.

Wilmoth, Zureick, Canudas-Romo, Inoue and Sawyer (2012), Population Studies 66(1), 1-28.
"""

import numpy as np

from .._errors import InputError
from .._runtime.arrays import SameArray, as_float64, namespace
from ._projection import SEXES

# The paper's a, b and c for females, then for males.
_COEFFICIENTS = np.array(
    [
        [-2.5608, 1.7937, 0.1082, -3.0435, 1.5270, 0.0817],  # 5-9
        [-3.2435, 1.6653, 0.1088, -3.9554, 1.2390, 0.0638],  # 10-14
        [-3.1099, 1.5797, 0.1147, -3.9374, 1.0425, 0.0750],  # 15-19
        [-2.9789, 1.5053, 0.1011, -3.4165, 1.1651, 0.0945],  # 20-24
        [-3.0185, 1.3729, 0.0815, -3.4237, 1.1444, 0.0905],  # 25-29
        [-3.0201, 1.2879, 0.0778, -3.4438, 1.0682, 0.0814],  # 30-34
        [-3.1487, 1.1071, 0.0637, -3.4198, 0.9620, 0.0714],  # 35-39
        [-3.2690, 0.9339, 0.0533, -3.3829, 0.8337, 0.0609],  # 40-44
        [-3.5202, 0.6642, 0.0289, -3.4456, 0.6039, 0.0362],  # 45-49
        [-3.4076, 0.5556, 0.0208, -3.4217, 0.4001, 0.0138],  # 50-54
        [-3.2587, 0.4461, 0.0101, -3.4144, 0.1760, -0.0128],  # 55-59
        [-2.8907, 0.3988, 0.0042, -3.1402, 0.0921, -0.0216],  # 60-64
        [-2.6608, 0.2591, -0.0135, -2.8565, 0.0217, -0.0283],  # 65-69
        [-2.2949, 0.1759, -0.0229, -2.4114, 0.0388, -0.0235],  # 70-74
        [-2.0414, 0.0481, -0.0354, -2.0411, 0.0093, -0.0252],  # 75-79
        [-1.7308, -0.0064, -0.0347, -1.6456, 0.0085, -0.0221],  # 80-84
        [-1.4473, -0.0531, -0.0327, -1.3203, -0.0183, -0.0219],  # 85-89
        [-1.1582, -0.0617, -0.0259, -1.0368, -0.0314, -0.0184],  # 90-94
    ]
)


def log_quadratic_mortality(under5: SameArray, sex: str) -> SameArray:
    """Death rates in the 19 age groups 0-4, 5-9, ..., 90-94, from child mortality alone.

    With h = log 5q0, log m = a + b h + c h^2 from age 5. The first rate is 5q0 / (5 - 2.5 5q0).

    Args:
        under5: 5q0, of any shape, as a probability.
        sex: "female" or "male".

    Returns:
        `[..., 19]`.
    """
    if sex not in SEXES:
        raise InputError(f"The log-quadratic model is for 'female' or 'male', not {sex!r}.")
    xp, q = namespace(under5), as_float64(under5)[..., None]
    if xp is np and not (inside := (q > 0) & (q < 1)).all():
        raise InputError(f"5q0 must be above 0 and below 1, not {q[~inside][0]:g}.")
    a, b, c = _COEFFICIENTS.T.reshape(len(SEXES), 3, -1)[SEXES.index(sex)]
    h = xp.log(q)
    return xp.concatenate([q / (5 - 2.5 * q), xp.exp(a + b * h + c * h**2)], axis=-1)
