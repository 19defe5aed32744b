"""The journal: one SQLite file per subject, with every trial and all that restores the model."""
