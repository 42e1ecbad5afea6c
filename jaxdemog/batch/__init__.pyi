from ._run import reconstruct_many as reconstruct_many
from ._world import reconstruct_world as reconstruct_world
