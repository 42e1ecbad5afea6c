from . import demography as demography
from . import splines as splines
from ._cache import enable_cache as enable_cache
from ._errors import InputError as InputError
from .laplace import Fit as Fit
from .laplace import FitError as FitError
from .laplace import Laplace as Laplace
from .laplace import Status as Status
