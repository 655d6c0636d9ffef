"""Study files: data, a model and questions in TOML, and the folder of results that they make."""
