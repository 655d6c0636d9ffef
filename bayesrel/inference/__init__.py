"""From a PyMC model to draws and diagnostics. Nothing here knows what the model is about."""
