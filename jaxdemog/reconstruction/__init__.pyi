from ._check import check as check
from ._example import example_configuration as example_configuration
from ._example import write_example as write_example
from ._reconstruct import ReconstructionError as ReconstructionError
from ._reconstruct import reconstruct as reconstruct
from ._result import Reconstruction as Reconstruction
from ._store import RESULT_FILES as RESULT_FILES
from ._store import write_table as write_table
