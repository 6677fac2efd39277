"""`model="auto"`: chooses a model by how well it describes the tails."""
