"""The experiments. Each module has PARTS and run(lab)."""
