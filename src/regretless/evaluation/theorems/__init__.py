"""The five papers' theorems: the settings that each prescribes, and its bound as a curve."""
