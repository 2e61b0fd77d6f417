"""The command line, model files and presets."""
