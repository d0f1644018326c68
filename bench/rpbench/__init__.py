"""The rpforest benchmark."""
