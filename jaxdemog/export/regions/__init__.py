"""The formats that regions can take. The others need rates, which only the nation has."""

from ._bayespop import BAYESPOP
from ._cod_ps import COD_PS
from ._request import RegionsRequest
from ._xlsx import XLSX

REGIONAL_FORMATS = {"xlsx": XLSX, "bayespop": BAYESPOP, "cod-ps": COD_PS}

__all__ = ["REGIONAL_FORMATS", "RegionsRequest"]
