"""Maximum likelihood for any model that implements `model.Engine`."""
