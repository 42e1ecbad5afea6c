"""Other programs' files, from a fit, a projection or regions. Each format is one object."""

from ._bayespop import BAYESPOP
from ._cod_ps import COD_PS
from ._hmd import HMD
from ._request import Format, Request
from ._spectrum import SPECTRUM
from ._xlsx import XLSX
from .regions import REGIONAL_FORMATS, RegionsRequest

FORMATS = {"xlsx": XLSX, "spectrum": SPECTRUM, "bayespop": BAYESPOP, "hmd": HMD, "cod-ps": COD_PS}

__all__ = ["FORMATS", "REGIONAL_FORMATS", "Format", "RegionsRequest", "Request"]
