from ._run import reconstruct_many as reconstruct_many
