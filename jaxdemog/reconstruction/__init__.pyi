from ._check import check as check
from ._reconstruct import ReconstructionError as ReconstructionError
from ._reconstruct import reconstruct as reconstruct
from .example import example_configuration as example_configuration
from .example import write_example as write_example
from .results import RESULT_FILES as RESULT_FILES
from .results import Reconstruction as Reconstruction
from .results import write_table as write_table
